#include "tools/monitor/overview.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/report/counters.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// Three missed writes.
constexpr double stale_after_seconds = 7;

std::string series_of(const Sample &sample)
{
    std::string series = sample.name;
    for (const char *label : {"mode", "zone", "network", "limit", "class", "name", "option"}) {
        series += " " + sample.label(label);
    }
    return series;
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
        std::ranges::replace(name, '_', '-');
        if (const auto is_own =
                [&name](const std::string &counter) { return name == counter + "-total"; };
            std::ranges::any_of(counter_names, is_own) && sample.value > 0) {
            name.erase(name.rfind('-'));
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

// A network has a row for each cause, and the largest comes first.
std::vector<Overview::Client> clients_in(const Snapshot &snapshot, const Rates &rates)
{
    std::vector<std::vector<Overview::Client>> networks;
    Rows rows(networks);
    const auto rows_of = [&rows](const Sample &sample) -> auto &
    {
        return rows.find_or_add(sample.label("mode") + " " + sample.label("network"), {});
    };
    for_each_under(snapshot, "xrrl_client_", [&](const Sample &sample, const std::string &name) {
        auto &causes = rows_of(sample);
        if (name == "limited_total") {
            causes.push_back({sample.label("network"), is_dry_run(sample), rates.of(sample),
                              sample.label("limit"), sample.label("class"), sample.label("name"),
                              sample.label("option")});
        }
        for (Overview::Client &client : causes) {
            if (name == "last_limited_timestamp_seconds") {
                client.last_limited = sample.value;
            } else if (name == "retries") {
                client.retries = sample.value != 0;
            }
        }
    });
    std::vector<Overview::Client> clients;
    for (auto &causes : networks) {
        std::ranges::stable_sort(causes, std::greater{}, [](const Overview::Client &client) {
            return std::pair{client.limited.per_second, client.limited.total};
        });
        clients.insert(clients.end(), causes.begin(), causes.end());
    }
    return clients;
}

std::vector<Overview::Receiver> receivers_in(const Snapshot &snapshot, const Rates &rates)
{
    std::vector<Overview::Receiver> receivers;
    Rows rows(receivers);
    for_each_under(snapshot, "xrrl_receiver_", [&](const Sample &sample, const std::string &name) {
        Overview::Receiver &receiver =
            rows.find_or_add(sample.label("mode") + " " + sample.label("network"),
                             {sample.label("network"), is_dry_run(sample)});
        (name == "sent_bytes_total" ? receiver.sent_bytes : receiver.query_bytes) =
            rates.of(sample);
    });
    return receivers;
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
    receivers = receivers_in(snapshot, rates);
}

} // namespace xrrl
