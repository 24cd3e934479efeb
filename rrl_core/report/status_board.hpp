// Gathers what the status file shows, and words it in Prometheus's text format.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/fleet/status.hpp"
#include "rrl_core/report/counters.hpp"
#include "rrl_core/report/top_clients.hpp"
#include "rrl_core/report/top_zones.hpp"
#include "rrl_core/table/table.hpp"

namespace xrrl {

// Sums all instances that share it; only dry runs are kept apart. So its size does not depend on
// the number of zones.
class StatusBoard {
public:
    explicit StatusBoard(unsigned workers)
        : enforced_(workers), dry_(workers), clients_(workers), zones_(workers)
    {
    }

    // Any number of threads at once. `flow` may be null.
    void record(Decision decision, const Query &query, const Flow *flow, bool dry_run) noexcept;
    void record(unsigned worker, const ZoneSample &sample) noexcept
    {
        zones_.record(worker, sample);
    }

    // What the instances that share the board are using.
    struct Users {
        std::vector<Table> tables;
        std::vector<FleetStatus> fleets;
        std::vector<Policy> policies;
    };
    struct Context {
        Millis monotonic;
        Millis unix_time;
        Users users;
        // If not empty, a label on every series.
        std::string file;
    };
    // One thread at a time.
    std::string render(const Context &now);

private:
    CounterSet enforced_;
    CounterSet dry_;
    TopClients clients_;
    TopZones zones_;
    Millis rendered_at_ = 0;
};

} // namespace xrrl
