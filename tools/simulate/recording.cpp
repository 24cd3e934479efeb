#include "tools/simulate/recording.hpp"

#include "tools/terminal.hpp"

#include <filesystem>
#include <unistd.h>

namespace xrrl {
namespace {

Name as_name(const std::unsigned_integral auto &digest) noexcept
{
    return {reinterpret_cast<const std::uint8_t *>(&digest), sizeof digest};
}

} // namespace

Recording::Recording() : folder_(std::filesystem::temp_directory_path())
{
    std::string path = folder_ + "/xrrl-XXXXXX";
    file_.reset(fdopen(mkstemp(path.data()), "w+b"));
    if (!file_) {
        throw file_error();
    }
    unlink(path.c_str());
}

InputError Recording::file_error() const
{
    return InputError{"cannot keep the responses in " + printable(folder_) + " (" +
                      system_message(errno) + "); set TMPDIR to a folder with " +
                      std::to_string(sizeof(Event)) + " bytes of room for each"};
}

void Recording::add(const Exchange &exchange)
{
    const Query &query = exchange.query;
    const Millis second = query.now / one_second;
    in_this_second_ = std::exchange(second_, second) == second ? in_this_second_ + 1 : 1;
    busiest_second_ = std::max(busiest_second_, in_this_second_);

    const Flow &flow = exchange.response.flow;
    const Event event{query.client,
                      query.now,
                      public_hash(flow.name),
                      public_hash(flow.zone),
                      static_cast<std::uint32_t>(public_hash(exchange.response.query_name)),
                      static_cast<std::uint16_t>(query.size),
                      static_cast<std::uint16_t>(exchange.response.size),
                      flow.type,
                      flow.kind,
                      flow.wildcard,
                      flow.unproven};
    if (std::fwrite(&event, sizeof event, 1, file_.get()) != 1) {
        throw file_error();
    }
    ++size_;
}

bool Recording::all_of(const auto &visit) const
{
    if (std::fseek(file_.get(), 0, SEEK_SET) != 0) {
        throw file_error();
    }
    std::vector<Event> events(4096);
    for (std::size_t left = size_; left != 0; left -= events.size()) {
        events.resize(std::min(events.size(), left));
        if (std::fread(events.data(), sizeof(Event), events.size(), file_.get()) != events.size()) {
            throw file_error();
        }
        if (!std::ranges::all_of(events, visit)) {
            return false;
        }
    }
    return true;
}

bool Recording::Event::is_limited_by(const Simulation &simulation) const noexcept
{
    const Flow flow{kind, wildcard, unproven, type, as_name(name), as_name(zone)};
    return simulation
        .decide({.client = client, .now = time, .size = query_size},
                {.flow = flow, .size = size, .query_name = as_name(query_name)})
        .limited();
}

bool Recording::limits_at_most(std::uint64_t allowed, const Config &config) const
{
    const Simulation simulation(config);
    return all_of(
        [&](const Event &event) { return !event.is_limited_by(simulation) || allowed-- != 0; });
}

NetworkRanking Recording::limited_networks(const Config &config) const
{
    const Simulation simulation(config);
    NetworkRanking networks;
    all_of([&](const Event &event) {
        if (event.is_limited_by(simulation)) {
            networks.add(simulation.client_network(event.client), 1);
        }
        return true;
    });
    return networks;
}

} // namespace xrrl
