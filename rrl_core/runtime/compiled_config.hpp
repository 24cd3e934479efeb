// Everything that is built from one configuration. Instances with equal settings share one.
#pragma once

#include "rrl_core/fleet/fleet.hpp"
#include "rrl_core/limiter/limiter.hpp"
#include "rrl_core/report/journal.hpp"
#include "rrl_core/runtime/owned_tables.hpp"
#include "rrl_core/runtime/status_file.hpp"
#include "rrl_core/runtime/whitelist_file.hpp"
#include "rrl_core/system/system.hpp"

namespace xrrl {

// What configurations share with each other. All but the first may be null.
struct Resources {
    std::shared_ptr<OwnedTables> accounts;
    std::shared_ptr<StatusFile> status;
    std::shared_ptr<WhitelistFile> whitelist_file;
    std::shared_ptr<Fleet> fleet;
};

struct CompiledConfig {
    CompiledConfig(const Config &config, const Policy &resolved, Resources shared)
        : resources(std::move(shared)),
          whitelist(config.exempt(),
                    resources.whitelist_file ? &resources.whitelist_file->live() : nullptr),
          tables(resources.accounts->tables), rules(resolved), policy(resolved),
          journal(policy, tables.slips.workers())
    {
    }

    // The limiter borrows from this object. A host that gives a clock must finish each query.
    [[nodiscard]] Limiter limiter(const Scopes &scopes = {},
                                  const WorkerClock *clock = nullptr) const
    {
        return {rules,
                whitelist,
                tables,
                scopes,
                resources.fleet ? &resources.fleet->member().sampler : nullptr,
                rules.overload_protection || resources.status ? clock : nullptr};
    }
    [[nodiscard]] FleetMember::Membership join_fleet(const Limiter &own, Name zone) const
    {
        return {resources.fleet ? &resources.fleet->member() : nullptr, own, zone};
    }

    // Passes a decision on to the status file and, as far as log-period allows, to log(line).
    // Any number of threads may call at once. `flow` is null where there is no response.
    template <class Log>
    [[gnu::always_inline]] void report(const Decision &decision, const Query &query,
                                       const Flow *flow, Log log) noexcept
    {
        if (resources.status || decision.limited() || decision.newly_limited) [[unlikely]] {
            pass_on(decision, query, flow, log);
        }
    }

    const Resources resources;
    const Whitelist whitelist;
    const SharedTables tables;
    const Rules rules;
    const Policy policy;
    Journal journal;
    // For a host that speaks once for all the zones that use this.
    std::atomic_flag announced_for_zones;

private:
    template <class Log>
    [[gnu::noinline]] void pass_on(const Decision &decision, const Query &query, const Flow *flow,
                                   Log log) noexcept
    {
        if (resources.status) {
            resources.status->board.record(decision, query, flow, rules.dry_run);
        }
        if (decision.reason == Reason::overload_protection) {
            journal.note_overload(decision, query, flow != nullptr ? flow->name : Name{}, log);
        } else if (decision.is_incident() || decision.newly_limited) {
            journal.note_limit(decision, query, flow, log);
        }
    }
};

} // namespace xrrl
