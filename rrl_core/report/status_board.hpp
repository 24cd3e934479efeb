// Gathers what the status file shows, and words it in Prometheus's text format.
#pragma once

#include "rrl_core/accounts/table.hpp"
#include "rrl_core/report/counters.hpp"
#include "rrl_core/report/top_clients.hpp"

namespace xrrl {

// Sums all instances that share it; only dry runs are kept apart. So its size does not depend on
// the number of zones.
class StatusBoard {
public:
    explicit StatusBoard(unsigned workers) : enforced_(workers), dry_(workers), top_(workers) {}

    // Any number of threads at once. `flow` may be null.
    void record(Decision decision, const Query &query, const Flow *flow, bool dry_run) noexcept;

    struct Moment {
        Millis monotonic;
        Millis unix_time;
    };
    // One thread at a time.
    std::string render(std::span<const Table> tables, Moment now);

private:
    CounterSet enforced_;
    CounterSet dry_;
    TopClients top_;
};

} // namespace xrrl
