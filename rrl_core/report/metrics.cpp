#include "rrl_core/report/metrics.hpp"

#include "rrl_core/base/text.hpp"

namespace xrrl {
namespace {

using Labels = Metric::Labels;

// The array is indexed by Counter.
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

Labels::value_type mode(bool dry_run)
{
    return {"mode", dry_run ? "dry-run" : "enforce"};
}

struct Thousandths {
    std::uint64_t count;
};

// A metric stands where it was first named, with all its samples.
struct Metrics {
    void add(std::string name, const char *help, Labels labels, std::uint64_t value)
    {
        samples_of(std::move(name), help).push_back({std::move(labels), std::to_string(value)});
    }
    void add(std::string name, const char *help, Labels labels, Thousandths value)
    {
        samples_of(std::move(name), help).push_back({std::move(labels), thousandths(value.count)});
    }
    std::vector<Metric::Sample> &samples_of(std::string name, const char *help)
    {
        std::ranges::replace(name.insert(0, "xrrl_"), '-', '_');
        const auto found = std::ranges::find(all, name, &Metric::name);
        return (found != all.end() ? *found : all.emplace_back(Metric{name, help})).samples;
    }

    std::vector<Metric> all;
};

void add_counters(Metrics &out, const Counts &counts, bool dry_run)
{
    for (std::size_t index = 0; index < counter_names.size(); ++index) {
        const auto counter = static_cast<Counter>(index);
        const bool has_parts = counter == Counter::limited;
        for (unsigned part = 0; part < (has_parts ? limit_count : 1); ++part) {
            out.add(std::string(counter_names[index]) + "_total", counter_help[index],
                    has_parts ? Labels{mode(dry_run), {"limit", limit_names[part]}}
                              : Labels{mode(dry_run)},
                    counts[slot_of(counter, part)]);
        }
    }
}

void add_equipment(Metrics &out, const Equipment &equipment, Millis now)
{
    for (const SharedTables *tables : equipment.tables) {
        const Table &table = tables->table;
        const auto ratio = [&](const char *name, const char *help, double share) {
            out.add(name, help, {{"buckets", std::to_string(table.size())}},
                    Thousandths{static_cast<std::uint64_t>(share * 1000)});
        };
        ratio("table_fill_ratio", "Share of the table's buckets that are in use.",
              table.fill(Instant(now)));
        ratio("table_crowded_ratio", "About the share of new networks limited for want of room.",
              table.crowding(Instant(now)));
    }
    for (const FleetStatus &fleet : equipment.fleets) {
        const Labels labels{{"fleet", fleet.name}};
        out.add("fleet_connected", "Whether the fleet's store is in use.", labels,
                fleet.connected ? 1 : 0);
        out.add("fleet_members", "Members that the store has heard from of late.", labels,
                fleet.members);
        out.add("fleet_exchange_age_seconds", "Time since the last exchange with the store.",
                labels, Thousandths{fleet.since_exchange});
        out.add("fleet_shared_networks", "Networks whose demand this member publishes.", labels,
                fleet.shared_networks);
    }
    for (const WhitelistStatus &list : equipment.whitelists) {
        out.add("whitelist_file_entries", "Entries in force from each whitelist-file.",
                {{"path", list.path}}, list.entries);
        out.add("whitelist_file_errors", "Its bad lines, or 1 if it cannot be read.",
                {{"path", list.path}}, list.errors);
        if (list.errors != 0) {
            out.add("whitelist_file_error_info", "The first of its errors.",
                    {{"path", list.path}, {"error", list.first_error}}, 1);
        }
    }
    // Sections with equal settings are one here, so they are numbered and not named.
    for (std::size_t index = 0; index < std::min(equipment.policies.size(), Board::shown);
         ++index) {
        const Policy &policy = *equipment.policies[index];
        for (const auto &[option, value] : policy.figures()) {
            out.add("policy", "The limits in force, by option. 0 is off.",
                    {mode(policy.dry_run),
                     {"section", std::to_string(index + 1)},
                     {"option", std::string(spec_of(option).name)}},
                    value);
        }
    }
}

// The past ones go by their rank, so that the number of series stays bounded.
void add_incidents(Metrics &out, const IncidentTracker &tracker, bool dry_run)
{
    out.add("incident_active", "Whether an incident is under way on the server.", {mode(dry_run)},
            tracker.is_under_way() ? 1 : 0);
    out.add("incidents_total", "Incidents that have begun.", {mode(dry_run)}, tracker.total());
    unsigned rank = 0;
    for (const Incident &incident : tracker.recent()) {
        const Labels labels{mode(dry_run), {"rank", std::to_string(++rank)}};
        const auto figure = [&](const std::string &name, const char *help, auto value) {
            out.add("recent_incident_" + name, help, labels, value);
        };
        // What changes often is left out until it is over.
        Labels all = labels;
        all.insert(all.end(), {{"state", incident.is_over ? "over" : "active"},
                               {"zone", incident.top_zone},
                               {"name", incident.is_over ? incident.top_name : ""},
                               {"network", incident.is_over ? incident.top_network : ""},
                               {"limit", incident.top_limit},
                               {"looked", incident.looked}});
        out.add("recent_incident_info", "The last few incidents, the latest first.", all, 1);
        figure("start_timestamp_seconds", "When each began.", Thousandths{incident.start});
        figure("end_timestamp_seconds", "When it last limited more than a trickle.",
               Thousandths{incident.end});
        figure("peak_rate", "Its most limited responses in a second.", incident.peak_rate);
        figure("slipped", "Its slipped responses.", incident.slipped);
        figure("dropped", "Its dropped responses.", incident.dropped);
        figure("saved_bytes", "The bytes that were not sent in it.", incident.saved_bytes);
        figure("networks", "About how many networks it limited.", incident.networks);
        figure("known_resolvers", "About how many known resolvers it limited.",
               incident.known_resolvers);
        if (incident.sent_bytes != 0) {
            figure("sent_bytes", "About how many bytes the server sent meanwhile.",
                   incident.sent_bytes);
        }
    }
}

void add_limited(Metrics &out, const LimitedNetwork &network, const Equipment &equipment,
                 Moment now)
{
    const Labels labels{mode(network.dry_run), {"network", NetworkText(network.network).chars}};
    for (const auto &[cause, count] : network.causes) {
        const auto &[limit, response_class, name, option] = cause;
        Labels all = labels;
        all.insert(all.end(), {{"limit", name_of(limit)},
                               {"class", std::string(response_class)},
                               {"name", name},
                               {"option", std::string(spec_of(option).name)}});
        out.add("client_limited_total",
                "Limited responses of the networks that were limited most of late, by cause.", all,
                count.limited);
    }
    out.add("client_last_limited_timestamp_seconds", "When each was last limited.", labels,
            Thousandths{now.unix_time_of(network.last)});
    const bool is_known = network.has_known_client ||
                          is_known_to_any(equipment.tables, network.client, now.monotonic);
    out.add("client_retries", "Whether a limited address in it has used TCP, TLS or QUIC.", labels,
            is_known ? 1 : 0);
}

void add_zone(Metrics &out, const BusyZone &zone)
{
    const Labels labels{mode(zone.dry_run), {"zone", zone.name}};
    const Usage &usage = zone.usage;
    out.add("zone_limited_total", "Limited responses of the busiest zones.", labels,
            usage.limited());
    if (usage.queries != 0) {
        out.add("zone_queries_total", "Their queries, from a sample.", labels, usage.queries);
        out.add("zone_made_up_total", "Those for missing, wildcard or synthesised names.", labels,
                usage.made_up);
        out.add("zone_refused_total", "Those that overload-protection refused.", labels,
                usage.refused);
        out.add("zone_sent_bytes_total", "Bytes of their replies.", labels, usage.sent_bytes);
    }
    if (usage.nanoseconds != 0) {
        out.add("zone_worker_seconds_total", "Their time from the first hook to the last.", labels,
                Thousandths{usage.nanoseconds / 1'000'000});
        out.add("zone_worker_ratio", "That time since the last file, where 1 is a whole worker.",
                labels, Thousandths{zone.worker_per_mille});
    }
    out.add("zone_unhosted", "Whether it is a domain for which the server has no zone.", labels,
            zone.is_unhosted ? 1 : 0);
}

void add_receiver(Metrics &out, const Receiver &receiver)
{
    const Labels labels{mode(receiver.dry_run), {"network", NetworkText(receiver.network).chars}};
    out.add("receiver_sent_bytes_total",
            "UDP bytes sent to the networks that got most of late, from a sample.", labels,
            receiver.usage.sent_bytes);
    out.add("receiver_query_bytes_total", "Bytes of their queries.", labels,
            receiver.usage.query_bytes);
}

} // namespace

std::vector<Metric> metrics_of(const Board &board, std::span<const IncidentTracker, 2> incidents,
                               const Equipment &equipment, Moment now)
{
    Metrics out;
    out.add("status_timestamp_seconds", "When this file was written.", {},
            Thousandths{now.unix_time});
    for (const bool dry_run : {false, true}) {
        add_counters(out, board.counts[dry_run ? 1 : 0], dry_run);
        add_incidents(out, incidents[dry_run ? 1 : 0], dry_run);
    }
    add_equipment(out, equipment, now.monotonic);
    for (const auto *entry : board.limited.top(Board::shown)) {
        add_limited(out, entry->thing, equipment, now);
    }
    for (const auto *entry : board.zones.top(Board::shown)) {
        add_zone(out, entry->thing);
    }
    for (const auto *entry : board.receivers.top(Board::shown)) {
        add_receiver(out, entry->thing);
    }
    return std::move(out.all);
}

} // namespace xrrl
