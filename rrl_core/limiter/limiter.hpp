// One instance of the limiter: what the screenings of its queries have in common.
#pragma once

#include "rrl_core/limiter/demand_sampler.hpp"
#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/limiter/scopes.hpp"
#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/limiter/whitelist.hpp"
#include "rrl_core/table/load_meter.hpp"
#include "rrl_core/table/portions.hpp"

#include <memory>

namespace xrrl {

// Any number of threads may screen queries with it at once.
struct Limiter {
    // Borrows all but the scopes.
    Limiter(const Rules &own_rules, const Whitelist &own_whitelist, const SharedTables &shared,
            const Scopes &own_scopes, DemandSampler *own_fleet = nullptr,
            const WorkerClock *own_clock = nullptr)
        : rules(own_rules), whitelist(own_whitelist), tables(shared), fleet(own_fleet),
          clock(own_clock),
          guards(clock != nullptr ? &tables.guards[rules.dry_run ? tables.slips.workers() : 0]
                                  : nullptr),
          load(rules.limits.qps_scale != 0 ? std::make_unique<LoadMeter>(tables.slips.workers())
                                           : nullptr),
          portions(rules.limits.total_bytes != 0
                       ? std::make_unique<Portions>(tables.slips.workers())
                       : nullptr),
          byte_hashes{hashes_for(rules.ipv4.bytes, own_scopes),
                      hashes_for(rules.ipv6.bytes, own_scopes)},
          scopes(own_scopes)
    {
    }

    using RungHashes = std::array<NetworkHash, FamilyRules::most_byte_rungs>;

    const Rules &rules;
    const Whitelist &whitelist;
    const SharedTables &tables;
    // Only with fleet.
    DemandSampler *const fleet;
    // Both null unless queries are timed. The guards are by worker.
    const WorkerClock *const clock;
    OverloadGuard *const guards;
    // Only with qps-scale.
    const std::unique_ptr<LoadMeter> load;
    // Only with total-bytes-per-second.
    const std::unique_ptr<Portions> portions;
    // Until then some worker's ResponseCache may be of use. Relaxed: a stale value costs a lookup.
    mutable std::atomic<Millis> refusing_until{0};
    // For IPv4 and IPv6.
    const std::array<RungHashes, 2> byte_hashes;
    const Scopes scopes;

private:
    [[nodiscard]] RungHashes hashes_for(const Ladder &ladder,
                                        const Scopes &own_scopes) const noexcept
    {
        RungHashes hashes;
        const std::uint64_t scope =
            own_scopes.by_limit[static_cast<std::size_t>(Reason::bytes_per_second)];
        for (std::size_t index = 0; index < ladder.size(); ++index) {
            hashes[index] = {tables.secret, scope, ladder[index].prefix.length};
        }
        return hashes;
    }
};

} // namespace xrrl
