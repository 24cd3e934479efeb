// All that instances with one table-size share.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/limiter/response_cache.hpp"
#include "rrl_core/overload/guard.hpp"
#include "rrl_core/table/byte_advances.hpp"
#include "rrl_core/table/byte_meters.hpp"
#include "rrl_core/table/credit_table.hpp"
#include "rrl_core/table/recent_slips.hpp"
#include "rrl_core/table/seen_filter.hpp"
#include "rrl_core/table/slip_counter.hpp"
#include "rrl_core/table/table.hpp"

namespace xrrl {

// Where accounts are kept and how they are found. Copies share the accounts, so a copy can sit
// beside the rules and spare each packet a miss in the TLB.
struct SharedTables {
    Table table;
    SeenFilter seen_flows;
    ByteAdvances advances;
    ByteMeters meters;
    // What known clients have drawn from each rung ahead of the others.
    Overflow known_shares;
    CreditTable credits;
    RecentSlips recent_slips;
    KnownClients clients;
    SlipCounter slips;
    // The array is indexed by worker.
    std::span<ResponseCache> refusals;
    // The array is indexed by worker, first for those that enforce and then for dry runs.
    std::span<OverloadGuard> guards;
    OverloadGuard::Shared *overload;
    HashSecret secret{};
};

} // namespace xrrl
