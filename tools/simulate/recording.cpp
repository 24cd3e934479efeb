#include "tools/simulate/recording.hpp"

#include "rrl_core/limiter/family_keys.hpp"
#include "tools/terminal.hpp"

namespace xrrl {
namespace {

Name as_name(const std::uint64_t &digest) noexcept
{
    return {reinterpret_cast<const std::uint8_t *>(&digest), sizeof digest};
}

unsigned lane_of(Name query_name) noexcept
{
    return lane_from(name_term(Simulation::secret, query_name));
}

// A query name for each lane, which is all that the limiter takes from one.
const std::array<std::uint64_t, lanes> stand_ins = []() noexcept {
    std::array<std::uint64_t, lanes> names{};
    for (std::uint64_t name = 1; std::ranges::count(names, 0) != 0; ++name) {
        names[lane_of(as_name(name))] = name;
    }
    return names;
}();

} // namespace

void Recording::add(const Exchange &exchange)
{
    if (events_.size() == max_responses) {
        throw InputError("more than " + grouped(max_responses) +
                         " responses; give the busiest part of the capture");
    }
    const Query &query = exchange.query;
    const bool same_second =
        !events_.empty() && events_.back().time / one_second == query.now / one_second;
    in_this_second_ = same_second ? in_this_second_ + 1 : 1;
    busiest_second_ = std::max(busiest_second_, in_this_second_);

    const Flow &flow = exchange.response.flow;
    events_.push_back({query.client, query.now, public_hash(flow.name), public_hash(flow.zone),
                       static_cast<std::uint16_t>(query.size),
                       static_cast<std::uint16_t>(exchange.response.size), flow.type, flow.kind,
                       static_cast<std::uint8_t>(lane_of(exchange.response.query_name)),
                       flow.wildcard, flow.unproven});
}

bool Recording::Event::is_limited_by(const Simulation &simulation) const noexcept
{
    const Flow flow{kind, wildcard, unproven, type, as_name(name), as_name(zone)};
    return simulation
        .decide({.client = client, .now = time, .size = query_size},
                {.flow = flow, .size = size, .query_name = as_name(stand_ins[lane])})
        .limited();
}

bool Recording::limits_at_most(std::uint64_t allowed, const Config &config) const
{
    const Simulation simulation(config);
    return std::ranges::none_of(events_, [&](const Event &event) {
        return event.is_limited_by(simulation) && allowed-- == 0;
    });
}

NetworkRanking Recording::limited_networks(const Config &config) const
{
    const Simulation simulation(config);
    NetworkRanking networks;
    for (const Event &event : events_) {
        if (event.is_limited_by(simulation)) {
            networks.add(simulation.client_network(event.client), 1);
        }
    }
    return networks;
}

} // namespace xrrl
