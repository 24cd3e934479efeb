// The screen of `xrrl top`.
#include "rrl_core/table/table.hpp"
#include "tools/monitor/overview.hpp"
#include "tools/terminal.hpp"

#include <algorithm>
#include <span>

namespace xrrl {
namespace {

using Group = Overview::Group;

std::string whole(double value)
{
    return grouped(static_cast<std::uint64_t>(std::clamp(value, 0.0, 1e19)));
}

std::string rate_of(const Overview::Figure &figure)
{
    return figure.per_second ? whole(*figure.per_second + 0.5) : "-";
}

std::string marked(bool dry_run, const std::string &text)
{
    return dry_run ? text + " (dry run)" : text;
}

// From the left: a name's end tells the zone.
void shorten_names(std::vector<Row> &rows, std::size_t width)
{
    constexpr std::size_t least = 12;
    std::size_t taken = 0;
    for (std::size_t column = 0; column + 1 < rows[0].size(); ++column) {
        const auto size_in = [column](const Row &row) { return row[column].size(); };
        taken += size_in(*std::ranges::max_element(rows, {}, size_in)) + 2;
    }
    const std::size_t room = std::max(width, taken + least) - taken;
    for (Row &row : rows) {
        if (std::string &name = row.back(); width != 0 && name.size() > room) {
            name.replace(0, name.size() - room + 3, "...");
        }
    }
}

// There is nothing to show without a row below the heading.
std::string table_of(std::vector<Row> rows, std::string_view alignment, const Layout &layout)
{
    shorten_names(rows, layout.width);
    return rows.size() > 1 ? format_table(rows, alignment) + "\n" : "";
}

std::string heading(const Overview &overview, const Layout &layout)
{
    std::string text = layout.socket.empty() ? "Written " + whole(overview.age) + " s ago"
                                             : "Asked at " + printable(layout.socket);
    for (const Group &table : overview.tables) {
        text += "; table of " + table.labels.label("buckets") + " buckets " +
                decimal(std::min(table.value("fill_ratio"), 1.0) * 100) + "% full";
    }
    if (overview.is_stale) {
        text = styled(Style::red, "STALE: " + text + ". Is the server running, and able to write?");
    }
    for (const Group &table : overview.tables) {
        if (table.value("crowded_ratio") >= Table::too_crowded) {
            text += "\n" + styled(Style::red, "TABLE TOO SMALL") + ": with " +
                    table.labels.label("buckets") +
                    " buckets, quiet networks are limited for want of room; raise table-size";
        }
    }
    for (const Group &fleet : overview.fleets) {
        text += "\nFleet " + fleet.labels.label("fleet") + ": " +
                (fleet.value("connected") > 0
                     ? whole(fleet.value("members")) + " members, " +
                           whole(fleet.value("shared_networks")) + " networks shared"
                     : styled(Style::red, "NOT CONNECTED, counting alone")) +
                "; last exchange " + decimal(std::min(fleet.value("exchange_age_seconds"), 1e12)) +
                " s before";
    }
    for (const Group &list : overview.whitelists) {
        if (list.value("errors") > 0) {
            text += "\n" + styled(Style::red, "ERROR: " + list.labels.label("error")) + "; " +
                    whole(list.value("entries")) + " entries are in force";
        }
    }
    return text + "\n\n";
}

std::string incident_table(const Overview &overview, const Layout &layout)
{
    std::vector<Row> rows = {
        {"Incident", "lasted", "peak", "limited", "networks", "known", "looked", "top zone"}};
    for (const Group &incident : overview.incidents) {
        const double start = std::min(incident.value("start_timestamp_seconds"), 1e12);
        const bool is_active = incident.labels.label("state") == "active";
        rows.push_back({marked(incident.labels.label("mode") == "dry-run",
                               local_time(static_cast<std::uint64_t>(start * 1000))),
                        whole(incident.value("end_timestamp_seconds") - start + 0.5) +
                            (is_active ? " s so far" : " s"),
                        whole(incident.value("peak_rate")),
                        whole(incident.value("slipped") + incident.value("dropped")),
                        whole(incident.value("networks")), whole(incident.value("known_resolvers")),
                        incident.labels.label("looked"), incident.labels.label("zone")});
    }
    return table_of(rows, "lrrrrrll", layout);
}

std::string counter_table(const Overview &overview)
{
    std::vector<Row> rows = {{"Counter", "per second", "total"}};
    for (const auto &[name, dry_run, figure] : overview.counters) {
        rows.push_back({marked(dry_run, name), rate_of(figure), whole(figure.total)});
    }
    return rows.size() > 1 ? format_table(rows, "lrr") + "\n" : "No responses yet.\n\n";
}

std::string zone_table(const Overview &overview, bool of_rates, const Layout &layout)
{
    std::vector<Row> rows = {{of_rates ? "Queries a second" : "Queries", "made-up", "limited",
                              "refused", "bytes sent", "of a worker", "zone"}};
    for (const Overview::Zone &zone : overview.zones) {
        Row &row = rows.emplace_back();
        for (const char *column : {"queries", "made_up", "limited", "refused", "sent_bytes"}) {
            const auto found = zone.figures.find(column);
            row.push_back(found == zone.figures.end() ? "-"
                          : of_rates                  ? rate_of(found->second)
                                                      : whole(found->second.total));
        }
        row.push_back(zone.worker_ratio ? decimal(std::min(*zone.worker_ratio, 1e4) * 100) + "%"
                                        : "-");
        row.push_back(
            marked(zone.dry_run, zone.name.empty()
                                     ? "(none, or not known)"
                                     : zone.name + (zone.is_unhosted ? " (not hosted)" : "")));
    }
    return table_of(rows, "rrrrrrl", layout);
}

// Few are shown, so that the limited networks stay on the screen.
std::string receiver_table(const Overview &overview)
{
    constexpr std::size_t shown = 5;
    std::vector<Row> rows = {{"Most bytes sent to", "per second", "total", "amplification"}};
    for (const auto &[network, dry_run, sent, asked] :
         std::span(overview.receivers).first(std::min(shown, overview.receivers.size()))) {
        rows.push_back({marked(dry_run, network), rate_of(sent), whole(sent.total),
                        decimal(std::min(sent.total / std::max(asked.total, 1.0), 1e5))});
    }
    return table_of(rows, "lrrr", {});
}

std::string client_table(const Overview &overview, const Layout &layout)
{
    std::vector<Row> rows = {
        {"Limited network", "per second", "total", "last", "retries", "limit", "class", "name"}};
    for (const Overview::Client &client : overview.clients) {
        const double since = overview.written + overview.age - client.last_limited.value_or(0);
        rows.push_back({marked(client.dry_run, client.network), rate_of(client.limited),
                        whole(client.limited.total),
                        !client.last_limited ? "-" : whole(since) + "s",
                        // Nobody retries in a dry run, so "no" would prove nothing there.
                        client.retries.value_or(false)      ? "yes"
                        : !client.retries || client.dry_run ? "-"
                                                            : "no",
                        client.option.empty() ? client.limit : client.option, client.response_class,
                        client.name});
    }
    shorten_names(rows, layout.width);
    return rows.size() > 1 ? format_table(rows, "lrrrllll") : "Nobody has been limited of late.\n";
}

} // namespace

std::string to_screen(const Overview &overview, const Layout &layout)
{
    return heading(overview, layout) + incident_table(overview, layout) + counter_table(overview) +
           (overview.has_rates ? zone_table(overview, true, layout) : "") +
           (!overview.has_rates || layout.has_zone_totals ? zone_table(overview, false, layout)
                                                          : "") +
           receiver_table(overview) + client_table(overview, layout);
}

} // namespace xrrl
