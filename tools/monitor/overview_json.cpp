// `xrrl top --json`. The keys are a promise to users.
#include "rrl_core/base/text.hpp"
#include "tools/monitor/overview.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

namespace xrrl {
namespace {

using Json = nlohmann::ordered_json;
using Group = Overview::Group;

// Counts stay whole numbers.
Json number(double value)
{
    return value == std::floor(value) && value >= 0 && value < 1e19
               ? Json(static_cast<std::uint64_t>(value))
               : Json(value);
}

Json or_null(const std::optional<double> &value)
{
    return value ? number(*value) : Json();
}

Json or_null(const std::string &text)
{
    return text.empty() ? Json() : Json(text);
}

Json json_of(const Overview::Figure &figure)
{
    return {{"total", number(figure.total)}, {"per_second", or_null(figure.per_second)}};
}

Json list_of(const auto &items, const auto &convert)
{
    Json list = Json::array();
    for (const auto &item : items) {
        list.push_back(convert(item));
    }
    return list;
}

Json with_values(Json json, const Group &group, std::initializer_list<const char *> names)
{
    for (const char *name : names) {
        json[name] = number(group.value(name));
    }
    return json;
}

Json counter_json(const Overview::Counter &counter)
{
    Json json = {{"name", counter.name}, {"dry_run", counter.dry_run}};
    json.update(json_of(counter.figure));
    return json;
}

Json zone_json(const Overview::Zone &zone)
{
    Json json = {
        {"zone", or_null(zone.name)}, {"dry_run", zone.dry_run}, {"unhosted", zone.is_unhosted}};
    for (const char *name : {"queries", "made_up", "limited", "refused", "sent_bytes"}) {
        const auto found = zone.figures.find(name);
        json[name] = found != zone.figures.end() ? json_of(found->second) : Json();
    }
    json["worker_ratio"] = or_null(zone.worker_ratio);
    return json;
}

Json client_json(const Overview::Client &client)
{
    return {{"network", client.network},
            {"dry_run", client.dry_run},
            {"limited", json_of(client.limited)},
            {"last_limited", or_null(client.last_limited)},
            {"retries", client.retries ? Json(*client.retries) : Json()},
            {"limit", client.limit},
            {"option", or_null(client.option)},
            {"class", or_null(client.response_class)},
            {"name", or_null(client.name)}};
}

Json receiver_json(const Overview::Receiver &receiver)
{
    return {{"network", receiver.network},
            {"dry_run", receiver.dry_run},
            {"sent_bytes", json_of(receiver.sent_bytes)},
            {"query_bytes", json_of(receiver.query_bytes)}};
}

Json incident_json(const Group &incident)
{
    const Sample &labels = incident.labels;
    return with_values(
        {{"active", labels.label("state") == "active"},
         {"dry_run", labels.label("mode") == "dry-run"},
         {"start", number(incident.value("start_timestamp_seconds"))},
         {"end", number(incident.value("end_timestamp_seconds"))},
         {"looked", or_null(labels.label("looked"))},
         {"sent_bytes",
          incident.values.contains("sent_bytes") ? number(incident.value("sent_bytes")) : Json()},
         {"top_limit", or_null(labels.label("limit"))},
         {"top_network", or_null(labels.label("network"))},
         {"top_zone", or_null(labels.label("zone"))},
         {"top_name", or_null(labels.label("name"))}},
        incident,
        {"peak_rate", "slipped", "dropped", "saved_bytes", "networks", "known_resolvers"});
}

Json fleet_json(const Group &fleet)
{
    return with_values(
        {{"name", fleet.labels.label("fleet")}, {"connected", fleet.value("connected") > 0}}, fleet,
        {"members", "shared_networks", "exchange_age_seconds"});
}

Json table_json(const Group &table)
{
    return with_values({{"buckets", or_null(parse_number<double>(table.labels.label("buckets")))}},
                       table, {"fill_ratio", "crowded_ratio"});
}

Json whitelist_json(const Group &list)
{
    return with_values(
        {{"path", list.labels.label("path")}, {"error", or_null(list.labels.label("error"))}}, list,
        {"entries", "errors"});
}

} // namespace

std::string to_json(const Overview &overview)
{
    const Json json = {{"time", number(overview.written)},
                       {"stale", overview.is_stale},
                       {"incidents", list_of(overview.incidents, incident_json)},
                       {"counters", list_of(overview.counters, counter_json)},
                       {"zones", list_of(overview.zones, zone_json)},
                       {"networks", list_of(overview.clients, client_json)},
                       {"receivers", list_of(overview.receivers, receiver_json)},
                       {"tables", list_of(overview.tables, table_json)},
                       {"fleets", list_of(overview.fleets, fleet_json)},
                       {"whitelist_files", list_of(overview.whitelists, whitelist_json)}};
    return json.dump(2) + "\n";
}

} // namespace xrrl
