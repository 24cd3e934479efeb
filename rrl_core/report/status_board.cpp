#include "rrl_core/report/status_board.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// This is indexed by Counter.
constexpr std::array<const char *, counter_names.size()> counter_help = {
    "Limited UDP responses that were sent in their slipped form.",
    "Limited UDP responses and queries that were dropped.",
    "Connections and queries blocked by time-rate-limit.",
    "UDP responses that were within the limits.",
    "UDP responses to which no limit applied.",
    "Responses sent unchecked because the table had no bucket.",
    "Bytes that limiting kept from being sent.",
    "Responses and queries limited, by the class or option that limited.",
    "Passed UDP responses that only retry-credit let through."};

class MetricWriter {
public:
    using Labels = std::vector<std::pair<const char *, std::string_view>>;

    explicit MetricWriter(std::string_view file) : file_(file) {}

    void metric(std::string name, const char *type, const char *help)
    {
        std::ranges::replace(name, '-', '_');
        name_ = "xrrl_" + name;
        text += "# HELP " + name_ + " " + help + "\n# TYPE " + name_ + " " + type + "\n";
    }

    void sample(Labels labels, const std::string &value)
    {
        if (!file_.empty()) {
            labels.emplace_back("status_file", file_);
        }
        text += name_;
        char separator = '{';
        for (const auto &[label, content] : labels) {
            text += separator + std::string(label) + "=\"";
            separator = ',';
            // Labels arrive printable, so there is no line end to escape.
            for (const char letter : content) {
                text.append(letter == '\\' || letter == '"' ? 1 : 0, '\\') += letter;
            }
            text += '"';
        }
        text += (!labels.empty() ? "} " : " ") + value + "\n";
    }

    std::string text;

private:
    std::string_view file_;
    std::string name_;
};

const char *mode_name(bool dry_run) noexcept
{
    return dry_run ? "dry-run" : "enforce";
}

// With printf's %f, the decimal point would follow the host's locale.
std::string thousandths(std::uint64_t value)
{
    return std::to_string(value / 1000) + "." + std::to_string(value % 1000 + 1000).substr(1);
}

void write_counter(MetricWriter &out, Counter counter, const CounterSet &counts, bool dry_run)
{
    if (counter != Counter::limited) {
        out.sample({{"mode", mode_name(dry_run)}}, std::to_string(counts.total(slot_of(counter))));
        return;
    }
    for (unsigned part = 0; part < limit_count; ++part) {
        out.sample({{"mode", mode_name(dry_run)}, {"limit", limit_names[part]}},
                   std::to_string(counts.total(slot_of(counter, part))));
    }
}

void write_fleets(MetricWriter &out, std::span<const FleetStatus> fleets)
{
    const auto gauge = [&](const char *name, const char *help, const auto &value_of) {
        out.metric(name, "gauge", help);
        for (const FleetStatus &fleet : fleets) {
            out.sample({{"fleet", fleet.name}}, value_of(fleet));
        }
    };
    gauge("fleet_connected", "Whether the fleet's store is in use.",
          [](const FleetStatus &fleet) { return fleet.connected ? "1" : "0"; });
    gauge("fleet_members", "Members that the store has heard from of late.",
          [](const FleetStatus &fleet) { return std::to_string(fleet.members); });
    gauge("fleet_exchange_age_seconds", "Time since the last exchange with the store.",
          [](const FleetStatus &fleet) { return thousandths(fleet.since_exchange); });
    gauge("fleet_shared_networks", "Networks whose demand this member publishes.",
          [](const FleetStatus &fleet) { return std::to_string(fleet.shared_networks); });
}

// Knot does not tell a module its section's id, so they are numbered.
void write_policies(MetricWriter &out, std::span<const Policy> policies)
{
    constexpr std::size_t most = 20;
    out.metric("policy", "gauge", "The limits in force, by option. 0 is off.");
    for (std::size_t index = 0; index < std::min(policies.size(), most); ++index) {
        for (const auto &[option, value] : policies[index].figures()) {
            out.sample({{"mode", mode_name(policies[index].dry_run)},
                        {"section", std::to_string(index + 1)},
                        {"option", spec_of(option).name}},
                       std::to_string(value));
        }
    }
}

void write_zones(MetricWriter &out, std::span<const BusyZone> zones, Millis elapsed)
{
    const auto metric = [&](const char *name, const char *type, const char *help, bool needs_times,
                            const auto &value_of) {
        out.metric(name, type, help);
        for (const BusyZone &zone : zones) {
            if (!needs_times || zone.counts.nanoseconds != 0) {
                out.sample({{"mode", mode_name(zone.dry_run)}, {"zone", zone.text()}},
                           value_of(zone));
            }
        }
    };
    const auto counter = [&](const char *name, const char *help, std::uint64_t ZoneCounts::*field) {
        metric(name, "counter", help, false,
               [field](const BusyZone &zone) { return std::to_string(zone.counts.*field); });
    };
    counter("zone_queries_total", "Queries for the busiest zones, from a sample.",
            &ZoneCounts::queries);
    counter("zone_made_up_total", "Those for missing, wildcard or synthesised names.",
            &ZoneCounts::made_up);
    counter("zone_refused_total", "Those that overload-protection refused.", &ZoneCounts::refused);
    counter("zone_sent_bytes_total", "Bytes of their replies.", &ZoneCounts::sent_bytes);
    metric("zone_worker_seconds_total", "counter", "Their time from the first hook to the last.",
           true,
           [](const BusyZone &zone) { return thousandths(zone.counts.nanoseconds / 1'000'000); });
    metric("zone_worker_ratio", "gauge",
           "That time since the last file, where 1 is a whole worker.", true,
           [&](const BusyZone &zone) {
               return thousandths(zone.recent.nanoseconds / 1000 / elapsed);
           });
}

} // namespace

void StatusBoard::record(Decision decision, const Query &query, const Flow *flow,
                         bool dry_run) noexcept
{
    (dry_run ? dry_ : enforced_).record(decision, query);
    if (decision.is_incident()) {
        clients_.record(query.worker, ClientSample{{decision, query, flow}, dry_run});
    }
}

std::string StatusBoard::render(const Context &now)
{
    MetricWriter out(now.file);
    out.metric("status_timestamp_seconds", "gauge", "When this file was written.");
    out.sample({}, thousandths(now.unix_time));

    for (std::size_t index = 0; index < counter_names.size(); ++index) {
        out.metric(std::string(counter_names[index]) + "_total", "counter", counter_help[index]);
        write_counter(out, static_cast<Counter>(index), enforced_, false);
        write_counter(out, static_cast<Counter>(index), dry_, true);
    }

    out.metric("table_fill_ratio", "gauge", "Share of the table's buckets that are in use.");
    for (const Table &table : now.users.tables) {
        const double fill = table.fill(Instant(now.monotonic));
        out.sample({{"buckets", std::to_string(table.size())}},
                   thousandths(static_cast<std::uint64_t>(fill * 1000)));
    }

    if (!now.users.fleets.empty()) {
        write_fleets(out, now.users.fleets);
    }
    write_policies(out, now.users.policies);

    out.metric("client_limited_total", "counter",
               "Limited responses of the client networks that were limited most of late.");
    for (const LimitedClient &client : clients_.collect(now.monotonic)) {
        out.sample({{"mode", mode_name(client.dry_run)},
                    {"network", NetworkText(client.network).chars},
                    {"limit", name_of(client.limit)},
                    {"class", client.response_class},
                    {"name", NameText(client.name.view(), client.wildcard).chars}},
                   std::to_string(client.counts));
    }

    const Millis elapsed =
        std::max<Millis>(now.monotonic - std::exchange(rendered_at_, now.monotonic), 1);
    write_zones(out, zones_.collect(now.monotonic), elapsed);
    return std::move(out.text);
}

} // namespace xrrl
