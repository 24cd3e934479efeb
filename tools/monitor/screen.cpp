#include "tools/monitor/snapshot.hpp"

#include "rrl_core/base/text.hpp"
#include "tools/terminal.hpp"

#include <algorithm>
#include <array>

namespace xrrl {
namespace {

// Three missed writes.
constexpr double stale_after_seconds = 7;
constexpr std::string_view client_metric = "xrrl_client_limited_total";

// A client keeps its count when its sample changes, as it does in the files of release 0.1.
std::string series_of(const Sample &sample)
{
    return sample.name + " " + sample.label("mode") + " " + sample.label("zone") + " " +
           sample.label(sample.name == client_metric ? "network" : "limit");
}

class Rates {
public:
    Rates(const Snapshot &snapshot, const Snapshot *earlier)
    {
        if (earlier != nullptr && snapshot.written - earlier->written > 0.1) {
            seconds_ = snapshot.written - earlier->written;
            for (const Sample &sample : earlier->samples) {
                before_[series_of(sample)] = sample.value;
            }
        }
    }

    [[nodiscard]] bool exist() const noexcept { return seconds_ != 0; }

    // "-" where there is nothing to compare with, or the server has restarted.
    [[nodiscard]] std::string of(const Sample &sample) const
    {
        const auto found = before_.find(series_of(sample));
        return found == before_.end() || found->second > sample.value
                   ? "-"
                   : whole((sample.value - found->second) / seconds_ + 0.5);
    }

    static std::string whole(double value)
    {
        return grouped(static_cast<std::uint64_t>(std::min(value, 1e19)));
    }

private:
    double seconds_ = 0;
    std::map<std::string, double> before_;
};

std::string marked(const Sample &sample, const std::string &text)
{
    return sample.label("mode") == "dry-run" ? text + " (dry run)" : text;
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

std::string fleet_lines(const Snapshot &snapshot)
{
    std::map<std::string, std::map<std::string, double>> fleets;
    for (const Sample &sample : snapshot.samples) {
        if (sample.name.starts_with("xrrl_fleet_")) {
            fleets[sample.label("fleet")][sample.name] = std::min(sample.value, 1e12);
        }
    }
    std::string lines;
    for (auto &[name, values] : fleets) {
        lines += "\nFleet " + name + ": " +
                 (values["xrrl_fleet_connected"] > 0
                      ? Rates::whole(values["xrrl_fleet_members"]) + " members, " +
                            Rates::whole(values["xrrl_fleet_shared_networks"]) + " networks shared"
                      : styled(Style::red, "NOT CONNECTED, counting alone")) +
                 "; last exchange " + decimal(values["xrrl_fleet_exchange_age_seconds"]) +
                 " s before";
    }
    return lines;
}

// Rates where there are two snapshots to compare, and otherwise totals.
std::string zone_table(const Snapshot &snapshot, const Rates &rates, std::size_t width)
{
    constexpr std::array<std::string_view, 5> columns = {
        "xrrl_zone_queries_total", "xrrl_zone_made_up_total", "xrrl_zone_refused_total",
        "xrrl_zone_sent_bytes_total", "xrrl_zone_worker_ratio"};
    std::vector<Row> rows = {{rates.exist() ? "Queries a second" : "Queries", "made-up", "refused",
                              "bytes sent", "of a worker", "zone"}};
    for (const Sample &sample : snapshot.samples) {
        const auto *column = std::ranges::find(columns, sample.name);
        if (column == columns.end()) {
            continue;
        }
        const std::string zone = marked(
            sample, sample.label("zone").empty() ? "(none, or not known)" : sample.label("zone"));
        auto row = std::find_if(rows.begin() + 1, rows.end(),
                                [&zone](const Row &each) { return each.back() == zone; });
        if (row == rows.end()) {
            row = rows.insert(row, {"-", "-", "-", "-", "-", zone});
        }
        (*row)[static_cast<std::size_t>(column - columns.begin())] =
            column == &columns.back() ? decimal(std::min(sample.value, 1e4) * 100) + "%"
            : rates.exist()           ? rates.of(sample)
                                      : Rates::whole(sample.value);
    }
    shorten_names(rows, width);
    return rows.size() > 1 ? format_table(rows, "rrrrrl") + "\n" : "";
}

} // namespace

std::string render(const Snapshot &snapshot, const Snapshot *earlier, double now, std::size_t width)
{
    const double age = std::max(now - snapshot.written, 0.0);
    const bool stale = age > stale_after_seconds;
    const Rates rates(snapshot, stale ? nullptr : earlier);
    std::string heading = "Written " + Rates::whole(age) + " s ago";

    std::vector<Row> counters = {{"Counter", "per second", "total"}};
    std::vector<Row> clients = {
        {"Limited network", "per second", "total", "limit", "class", "name"}};
    for (const Sample &sample : snapshot.samples) {
        constexpr std::string_view prefix = "xrrl_";
        constexpr std::string_view suffix = "_total";
        if (sample.name == "xrrl_table_fill_ratio") {
            heading += "; table of " + sample.label("buckets") + " buckets " +
                       decimal(std::min(sample.value, 1.0) * 100) + "% full";
        } else if (sample.name == client_metric) {
            clients.push_back({marked(sample, sample.label("network")), rates.of(sample),
                               Rates::whole(sample.value), sample.label("limit"),
                               sample.label("class"), sample.label("name")});
        } else if (sample.name.starts_with(prefix) && sample.name.ends_with(suffix) &&
                   !sample.name.starts_with("xrrl_zone_") && sample.value > 0) {
            // Spelled as knotc stats spells it.
            std::string name = printable(sample.name.substr(0, sample.name.size() - suffix.size()));
            name.erase(0, prefix.size());
            std::ranges::replace(name, '_', '-');
            if (const std::string limit = sample.label("limit"); !limit.empty()) {
                name += "[" + limit + "]";
            }
            counters.push_back(
                {marked(sample, name), rates.of(sample), Rates::whole(sample.value)});
        }
    }
    if (stale) {
        heading =
            styled(Style::red, "STALE: " + heading + ". Is the server running, and able to write?");
    }
    shorten_names(clients, width);
    return heading + fleet_lines(snapshot) + "\n\n" +
           (counters.size() > 1 ? format_table(counters, "lrr") : "No responses yet.\n") + "\n" +
           zone_table(snapshot, rates, width) +
           (clients.size() > 1 ? format_table(clients, "lrrlll")
                               : "Nobody has been limited of late.\n");
}

} // namespace xrrl
