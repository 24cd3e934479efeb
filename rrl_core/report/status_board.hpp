// Gathers what the status file and `xrrl top` show, and words it in Prometheus's text format.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/fleet/status.hpp"
#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/report/incidents.hpp"
#include "rrl_core/report/top_clients.hpp"
#include "rrl_core/report/top_zones.hpp"

namespace xrrl {

// Both texts are printable.
struct WhitelistStatus {
    std::string path;
    std::size_t entries = 0;
    std::size_t errors = 0;
    std::string first_error;
};

// Only one thread may call. A board sums all its instances; only dry runs are kept apart. So its
// size does not depend on the number of zones.
class StatusBoard {
public:
    void add(const Counts &more, bool dry_run) noexcept;

    // The lists rank by what has happened of late, so this must be called every few seconds.
    void close_period(Millis now);
    [[nodiscard]] Millis closed_at() const noexcept { return closed_at_; }

    // What the instances that share the board are using.
    struct Users {
        std::vector<const SharedTables *> tables;
        std::vector<FleetStatus> fleets;
        std::vector<WhitelistStatus> whitelists;
        std::vector<Policy> policies;
    };
    struct Context {
        Moment now;
        const Users &users;
        // The enforcing one, and then the dry run's.
        std::span<const IncidentTracker, 2> incidents;
        // If not empty, a label on every series.
        std::string_view file{};
    };
    // Rendering closes a period too.
    std::string render(const Context &context);

    TopClients clients;
    TopZones zones;

private:
    // What is enforced, and then the dry runs.
    std::array<Counts, 2> counts_{};
    std::vector<LimitedClient> top_clients_;
    std::vector<BusyZone> top_zones_;
    Millis closed_at_ = 0;
    Millis period_ = 1;
};

} // namespace xrrl
