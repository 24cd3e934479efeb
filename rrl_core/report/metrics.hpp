// The view of the ledger that the status file and `xrrl top` show.
#pragma once

#include "rrl_core/fleet/status.hpp"
#include "rrl_core/report/ledger.hpp"
#include "rrl_core/report/metric.hpp"

namespace xrrl {

// Both texts are printable.
struct WhitelistStatus {
    std::string path;
    std::size_t entries = 0;
    std::size_t errors = 0;
    std::string first_error;
};

// What the sections of one board are using.
struct Equipment {
    std::vector<const SharedTables *> tables;
    std::vector<FleetStatus> fleets;
    std::vector<WhitelistStatus> whitelists;
    std::vector<const Policy *> policies;
};

// Changes nothing. The incidents are the whole server's.
std::vector<Metric> metrics_of(const Board &board, std::span<const IncidentTracker, 2> incidents,
                               const Equipment &equipment, Moment now);

} // namespace xrrl
