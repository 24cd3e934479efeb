// What `xrrl top` shows, gathered from one snapshot or two.
#pragma once

#include "tools/monitor/snapshot.hpp"

#include <optional>

namespace xrrl {

// All texts are printable. What an older status file lacks is empty.
struct Overview {
    struct Figure {
        double total = 0;
        // The rate is empty where there is nothing to compare with, or the server has restarted.
        std::optional<double> per_second;
    };
    struct Counter {
        // As knotc stats spells it.
        std::string name;
        bool dry_run = false;
        Figure figure;
    };
    struct Zone {
        std::string name;
        bool dry_run = false;
        bool is_unhosted = false;
        // By the metric's name without xrrl_zone_ and _total.
        std::map<std::string, Figure> figures{};
        std::optional<double> worker_ratio{};
    };
    // The refusals of one network for one cause.
    struct Client {
        std::string network;
        bool dry_run = false;
        Figure limited{};
        std::string limit{};
        std::string response_class{};
        std::string name{};
        std::string option{};
        std::optional<double> last_limited{};
        std::optional<bool> retries{};
    };
    struct Receiver {
        std::string network;
        bool dry_run = false;
        Figure sent_bytes{};
        Figure query_bytes{};
    };
    // Of an incident, a fleet, a table or a whitelist file: the labels of all its series, and their
    // values by the metric's name without the common beginning.
    struct Group {
        Sample labels;
        std::map<std::string, double> values;

        [[nodiscard]] double value(const std::string &name) const;
    };

    // `earlier` may be null. Times are Unix times in seconds.
    Overview(const Snapshot &snapshot, const Snapshot *earlier, double now);

    double written;
    double age;
    bool is_stale;
    bool has_rates = false;
    std::vector<Counter> counters;
    std::vector<Zone> zones;
    std::vector<Client> clients;
    std::vector<Receiver> receivers;
    std::vector<Group> incidents;
    std::vector<Group> fleets;
    std::vector<Group> tables;
    std::vector<Group> whitelists;
};

struct Layout {
    // Names are shortened to fit, unless this is 0.
    std::size_t width = 0;
    // Zones show their totals as well as their rates.
    bool has_zone_totals = false;
    // What was read, if it was no file.
    std::string socket{};
};
std::string to_screen(const Overview &overview, const Layout &layout);
std::string to_json(const Overview &overview);

} // namespace xrrl
