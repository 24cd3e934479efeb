#include "tools/monitor/overview.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// Three missed writes.
constexpr double stale_after_seconds = 7;

// A client keeps its count when its sample changes, as it does in the files of release 0.1.
std::string series_of(const Sample &sample)
{
    return sample.name + " " + sample.label("mode") + " " + sample.label("zone") + " " +
           sample.label(sample.name.starts_with("xrrl_client_") ? "network" : "limit");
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

    [[nodiscard]] Overview::Figure of(const Sample &sample) const
    {
        const auto found = before_.find(series_of(sample));
        const bool is_comparable = found != before_.end() && found->second <= sample.value;
        return {sample.value, is_comparable
                                  ? std::optional((sample.value - found->second) / seconds_)
                                  : std::nullopt};
    }

private:
    double seconds_ = 0;
    std::map<std::string, double> before_;
};

bool is_dry_run(const Sample &sample)
{
    return sample.label("mode") == "dry-run";
}

// The rows keep the order of the file, which has the heaviest first.
template <class Row>
class Rows {
public:
    explicit Rows(std::vector<Row> &rows) : rows_(rows) {}

    Row &find_or_add(const std::string &key, Row fresh)
    {
        const auto [place, is_new] = places_.try_emplace(key, rows_.size());
        return is_new ? rows_.emplace_back(std::move(fresh)) : rows_[place->second];
    }

private:
    std::vector<Row> &rows_;
    std::map<std::string, std::size_t> places_;
};

// Calls visit(sample, rest) for each metric whose name is `beginning` and a rest.
void for_each_under(const Snapshot &snapshot, std::string_view beginning, const auto &visit)
{
    for (const Sample &sample : snapshot.samples) {
        if (sample.name.starts_with(beginning)) {
            visit(sample, printable(sample.name.substr(beginning.size())));
        }
    }
}

// Removes "_total" and returns whether it was there.
bool take_total(std::string &name)
{
    constexpr std::string_view suffix = "_total";
    const bool is_total = name.ends_with(suffix);
    name.resize(name.size() - (is_total ? suffix.size() : 0));
    return is_total;
}

std::vector<Overview::Group> groups_in(const Snapshot &snapshot, std::string_view beginning,
                                       const char *key)
{
    std::vector<Overview::Group> groups;
    Rows rows(groups);
    for_each_under(snapshot, beginning, [&](const Sample &sample, const std::string &name) {
        Overview::Group &group =
            rows.find_or_add(sample.label("mode") + " " + sample.label(key), {});
        group.labels.labels.insert(sample.labels.begin(), sample.labels.end());
        group.values[name] = sample.value;
    });
    return groups;
}

std::vector<Overview::Counter> counters_in(const Snapshot &snapshot, const Rates &rates)
{
    std::vector<Overview::Counter> counters;
    for_each_under(snapshot, "xrrl_", [&](const Sample &sample, std::string name) {
        if (take_total(name) && !name.starts_with("zone_") && !name.starts_with("client_") &&
            sample.value > 0) {
            std::ranges::replace(name, '_', '-');
            const std::string limit = sample.label("limit");
            counters.push_back({name + (limit.empty() ? "" : "[" + limit + "]"), is_dry_run(sample),
                                rates.of(sample)});
        }
    });
    return counters;
}

std::vector<Overview::Zone> zones_in(const Snapshot &snapshot, const Rates &rates)
{
    std::vector<Overview::Zone> zones;
    Rows rows(zones);
    for_each_under(snapshot, "xrrl_zone_", [&](const Sample &sample, std::string name) {
        Overview::Zone &zone = rows.find_or_add(sample.label("mode") + " " + sample.label("zone"),
                                                {sample.label("zone"), is_dry_run(sample)});
        if (take_total(name)) {
            zone.figures[name] = rates.of(sample);
        } else if (name == "worker_ratio") {
            zone.worker_ratio = sample.value;
        } else if (name == "unhosted") {
            zone.is_unhosted = sample.value != 0;
        }
    });
    return zones;
}

std::vector<Overview::Client> clients_in(const Snapshot &snapshot, const Rates &rates)
{
    std::vector<Overview::Client> clients;
    Rows rows(clients);
    for_each_under(snapshot, "xrrl_client_", [&](const Sample &sample, const std::string &name) {
        Overview::Client &client =
            rows.find_or_add(sample.label("mode") + " " + sample.label("network"),
                             {sample.label("network"), is_dry_run(sample)});
        // The counter's labels are those of the first sample, and stand in where there is no other.
        if (name == "cause_info" || (name == "limited_total" && client.limit.empty())) {
            client.limit = sample.label("limit");
            client.response_class = sample.label("class");
            client.name = sample.label("name");
        }
        if (name == "limited_total") {
            client.limited = rates.of(sample);
        } else if (name == "last_limited_timestamp_seconds") {
            client.last_limited = sample.value;
        } else if (name == "retries") {
            client.retries = sample.value != 0;
        }
    });
    return clients;
}

} // namespace

double Overview::Group::value(const std::string &name) const
{
    const auto found = values.find(name);
    return found != values.end() ? found->second : 0;
}

Overview::Overview(const Snapshot &snapshot, const Snapshot *earlier, double now)
    : written(snapshot.written), age(std::max(now - written, 0.0)),
      is_stale(age > stale_after_seconds),
      incidents(groups_in(snapshot, "xrrl_recent_incident_", "rank")),
      fleets(groups_in(snapshot, "xrrl_fleet_", "fleet")),
      tables(groups_in(snapshot, "xrrl_table_", "buckets")),
      whitelists(groups_in(snapshot, "xrrl_whitelist_file_", "path"))
{
    const Rates rates(snapshot, is_stale ? nullptr : earlier);
    has_rates = rates.exist();
    counters = counters_in(snapshot, rates);
    zones = zones_in(snapshot, rates);
    clients = clients_in(snapshot, rates);
}

} // namespace xrrl
