#include "rrl_core/report/status_board.hpp"

#include "rrl_core/report/metric_writer.hpp"

namespace xrrl {
namespace {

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

const char *mode_name(bool dry_run) noexcept
{
    return dry_run ? "dry-run" : "enforce";
}

void write_counter(MetricWriter &out, Counter counter, const Counts &counts, bool dry_run)
{
    if (counter != Counter::limited) {
        out.sample({{"mode", mode_name(dry_run)}}, std::to_string(counts[slot_of(counter)]));
        return;
    }
    for (unsigned part = 0; part < limit_count; ++part) {
        out.sample({{"mode", mode_name(dry_run)}, {"limit", limit_names[part]}},
                   std::to_string(counts[slot_of(counter, part)]));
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

void write_whitelists(MetricWriter &out, std::span<const WhitelistStatus> whitelists)
{
    out.metric("whitelist_file_entries", "gauge", "Entries in force from each whitelist-file.");
    for (const WhitelistStatus &list : whitelists) {
        out.sample({{"path", list.path}}, std::to_string(list.entries));
    }
    out.metric("whitelist_file_errors", "gauge", "Its bad lines, or 1 if it cannot be read.");
    for (const WhitelistStatus &list : whitelists) {
        out.sample({{"path", list.path}}, std::to_string(list.errors));
    }
    out.metric("whitelist_file_error_info", "gauge", "The first of its errors.");
    for (const WhitelistStatus &list : whitelists) {
        if (list.errors != 0) {
            out.sample({{"path", list.path}, {"error", list.first_error}}, "1");
        }
    }
}

// The past ones go by their rank, so that the number of series stays bounded.
void write_incidents(MetricWriter &out, std::span<const IncidentTracker, 2> trackers)
{
    out.metric("incident_active", "gauge", "Whether an incident is under way on the server.");
    for (const bool dry_run : {false, true}) {
        out.sample({{"mode", mode_name(dry_run)}}, trackers[dry_run].is_under_way() ? "1" : "0");
    }
    out.metric("incidents_total", "counter", "Incidents that have begun.");
    for (const bool dry_run : {false, true}) {
        out.sample({{"mode", mode_name(dry_run)}}, std::to_string(trackers[dry_run].total()));
    }

    const std::array recent{trackers[0].recent(), trackers[1].recent()};
    const auto gauge = [&](const std::string &name, const char *help, const auto &write) {
        out.metric("recent_incident_" + name, "gauge", help);
        for (const bool dry_run : {false, true}) {
            for (std::size_t index = 0; index < recent[dry_run].size(); ++index) {
                const std::string rank = std::to_string(index + 1);
                write(MetricWriter::Labels{{"mode", mode_name(dry_run)}, {"rank", rank}},
                      recent[dry_run][index]);
            }
        }
    };
    const auto figure = [&](const char *name, const char *help, std::uint64_t Incident::*field) {
        const bool is_time = field == &Incident::start || field == &Incident::end;
        gauge(name, help, [&](const MetricWriter::Labels &labels, const Incident &incident) {
            out.sample(labels,
                       is_time ? thousandths(incident.*field) : std::to_string(incident.*field));
        });
    };
    gauge("info", "The last few incidents, the latest first.",
          [&out](MetricWriter::Labels labels, const Incident &incident) {
              labels.insert(
                  labels.end(),
                  {{"state", incident.is_over ? "over" : "active"},
                   {"zone", incident.top_zone},
                   {"name", incident.is_over ? std::string_view(incident.top_name) : ""}});
              out.sample(labels, "1");
          });
    figure("start_timestamp_seconds", "When each began.", &Incident::start);
    figure("end_timestamp_seconds", "When it last limited more than a trickle.", &Incident::end);
    figure("peak_rate", "Its most limited responses in a second.", &Incident::peak_rate);
    figure("slipped", "Its slipped responses.", &Incident::slipped);
    figure("dropped", "Its dropped responses.", &Incident::dropped);
    figure("saved_bytes", "The bytes that were not sent in it.", &Incident::saved_bytes);
    figure("networks", "About how many networks it limited.", &Incident::networks);
    figure("known_resolvers", "About how many known resolvers it limited.",
           &Incident::known_resolvers);
}

void write_clients(MetricWriter &out, std::span<const LimitedClient> clients,
                   const StatusBoard::Context &context)
{
    const auto with_cause = [&](Cause LimitedClient::*which, const auto &value_of) {
        for (const LimitedClient &client : clients) {
            const Cause &cause = client.*which;
            out.sample({{"mode", mode_name(client.dry_run)},
                        {"network", NetworkText(client.network).chars},
                        {"limit", name_of(cause.limit)},
                        {"class", cause.response_class},
                        {"name", NameText(cause.name.view(), cause.wildcard).chars}},
                       value_of(client));
        }
    };
    const auto gauge = [&](const char *name, const char *help, const auto &value_of) {
        out.metric(name, "gauge", help);
        for (const LimitedClient &client : clients) {
            out.sample({{"mode", mode_name(client.dry_run)},
                        {"network", NetworkText(client.network).chars}},
                       value_of(client));
        }
    };
    out.metric("client_limited_total", "counter",
               "Limited responses of the client networks that were limited most of late.");
    with_cause(&LimitedClient::first,
               [](const LimitedClient &client) { return std::to_string(client.count); });
    out.metric("client_cause_info", "gauge", "What limited each of them most, when last it was.");
    with_cause(&LimitedClient::current, [](const LimitedClient &) { return "1"; });
    gauge("client_last_limited_timestamp_seconds", "When that was.",
          [&](const LimitedClient &client) {
              return thousandths(context.now.unix_time_of(client.last_limited));
          });
    gauge("client_retries", "Whether a limited address in it has used TCP, TLS or QUIC.",
          [&](const LimitedClient &client) {
              const auto knows = [&](const SharedTables *tables) {
                  return tables->clients.contains({tables->secret, client.client},
                                                  context.now.monotonic);
              };
              return client.retries || std::ranges::any_of(context.users.tables, knows) ? "1" : "0";
          });
}

void write_zones(MetricWriter &out, std::span<const BusyZone> zones, Millis elapsed)
{
    // A zone has a series only where it has been counted by `needed`.
    const auto metric = [&](const char *name, const char *type, const char *help,
                            std::uint64_t ZoneCounts::*needed, const auto &value_of) {
        out.metric(name, type, help);
        for (const BusyZone &zone : zones) {
            if (needed == nullptr || zone.counts.*needed != 0) {
                out.sample({{"mode", mode_name(zone.dry_run)}, {"zone", zone.text()}},
                           value_of(zone));
            }
        }
    };
    const auto counter = [&](const char *name, const char *help, std::uint64_t ZoneCounts::*field) {
        metric(name, "counter", help,
               field != &ZoneCounts::limited ? &ZoneCounts::queries : nullptr,
               [field](const BusyZone &zone) { return std::to_string(zone.counts.*field); });
    };
    counter("zone_limited_total", "Limited responses of the busiest zones.", &ZoneCounts::limited);
    counter("zone_queries_total", "Their queries, from a sample.", &ZoneCounts::queries);
    counter("zone_made_up_total", "Those for missing, wildcard or synthesised names.",
            &ZoneCounts::made_up);
    counter("zone_refused_total", "Those that overload-protection refused.", &ZoneCounts::refused);
    counter("zone_sent_bytes_total", "Bytes of their replies.", &ZoneCounts::sent_bytes);
    metric("zone_worker_seconds_total", "counter", "Their time from the first hook to the last.",
           &ZoneCounts::nanoseconds,
           [](const BusyZone &zone) { return thousandths(zone.counts.nanoseconds / 1'000'000); });
    metric("zone_worker_ratio", "gauge",
           "That time since the last file, where 1 is a whole worker.", &ZoneCounts::nanoseconds,
           [&](const BusyZone &zone) {
               return thousandths(zone.recent.nanoseconds / 1000 / elapsed);
           });
    metric("zone_unhosted", "gauge", "Whether it is a domain for which the server has no zone.",
           nullptr, [](const BusyZone &zone) { return zone.is_unhosted ? "1" : "0"; });
}

} // namespace

void StatusBoard::add(const Counts &more, bool dry_run) noexcept
{
    Counts &counts = counts_[dry_run ? 1 : 0];
    std::ranges::transform(counts, more, counts.begin(), std::plus{});
}

void StatusBoard::close_period(Millis now)
{
    period_ = std::max<Millis>(now - std::exchange(closed_at_, now), 1);
    top_clients_ = clients.collect(now);
    top_zones_ = zones.collect(now);
}

std::string StatusBoard::render(const Context &context)
{
    const auto &[now, users, incidents, file] = context;
    close_period(now.monotonic);
    MetricWriter out(file);
    out.metric("status_timestamp_seconds", "gauge", "When this file was written.");
    out.sample({}, thousandths(now.unix_time));

    for (std::size_t index = 0; index < counter_names.size(); ++index) {
        out.metric(std::string(counter_names[index]) + "_total", "counter", counter_help[index]);
        write_counter(out, static_cast<Counter>(index), counts_[0], false);
        write_counter(out, static_cast<Counter>(index), counts_[1], true);
    }

    out.metric("table_fill_ratio", "gauge", "Share of the table's buckets that are in use.");
    for (const SharedTables *tables : users.tables) {
        const double fill = tables->table.fill(Instant(now.monotonic));
        out.sample({{"buckets", std::to_string(tables->table.size())}},
                   thousandths(static_cast<std::uint64_t>(fill * 1000)));
    }

    if (!users.fleets.empty()) {
        write_fleets(out, users.fleets);
    }
    if (!users.whitelists.empty()) {
        write_whitelists(out, users.whitelists);
    }
    write_policies(out, users.policies);
    write_incidents(out, incidents);
    write_clients(out, top_clients_, context);
    write_zones(out, top_zones_, period_);
    return std::move(out.text);
}

} // namespace xrrl
