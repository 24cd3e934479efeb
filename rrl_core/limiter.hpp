// One instance of the limiter: what the screenings of its queries have in common.
#pragma once

#include "rrl_core/accounts/load_meter.hpp"
#include "rrl_core/accounts/portions.hpp"
#include "rrl_core/accounts/rules.hpp"
#include "rrl_core/accounts/scopes.hpp"
#include "rrl_core/accounts/store.hpp"
#include "rrl_core/fleet/sampler.hpp"
#include "rrl_core/whitelist.hpp"

#include <memory>

namespace xrrl {

// Any number of threads may screen queries with it at once.
struct Limiter {
    // Borrows all but the scopes.
    Limiter(const Rules &own_rules, const Whitelist &own_whitelist, const AccountStore &shared,
            const Scopes &own_scopes, DemandSampler *own_fleet = nullptr)
        : rules(own_rules), whitelist(own_whitelist), store(shared), fleet(own_fleet),
          load(rules.limits.qps_scale != 0 ? std::make_unique<LoadMeter>(store.slips.workers())
                                           : nullptr),
          portions(rules.limits.total_bytes != 0 ? std::make_unique<Portions>(store.slips.workers())
                                                 : nullptr),
          scopes(own_scopes)
    {
    }

    const Rules &rules;
    const Whitelist &whitelist;
    const AccountStore &store;
    // Only with fleet.
    DemandSampler *const fleet;
    // Only with qps-scale.
    const std::unique_ptr<LoadMeter> load;
    // Only with total-bytes-per-second.
    const std::unique_ptr<Portions> portions;
    // Until then some worker's RefusalMemory may be of use. Relaxed: a stale value costs a lookup.
    mutable std::atomic<Millis> refusing_until{0};
    const Scopes scopes;
};

} // namespace xrrl
