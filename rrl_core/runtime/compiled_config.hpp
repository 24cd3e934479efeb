// Everything that is built from one configuration. Instances with equal settings share one.
#pragma once

#include "rrl_core/fleet/fleet.hpp"
#include "rrl_core/limiter/limiter.hpp"
#include "rrl_core/runtime/owned_tables.hpp"
#include "rrl_core/runtime/status_file.hpp"
#include "rrl_core/runtime/whitelist_file.hpp"
#include "rrl_core/system/system.hpp"

namespace xrrl {

// What configurations share with each other. The files and the fleet may be null, and the last two
// where nothing is reported.
struct Resources {
    auto operator<=>(const Resources &) const = default;

    std::shared_ptr<OwnedTables> accounts;
    std::shared_ptr<StatusFile> status;
    std::shared_ptr<WhitelistFile> whitelist_file;
    std::shared_ptr<Fleet> fleet;
    std::shared_ptr<Recorder> recorder;
    std::shared_ptr<CounterSources> counters;
};

struct CompiledConfig {
    CompiledConfig(const Config &config, const Policy &resolved, Resources shared)
        : resources(std::move(shared)),
          whitelist(resolved.translation.original(config.exempt()),
                    resources.whitelist_file ? &resources.whitelist_file->live() : nullptr),
          tables(resources.accounts->tables), rules(resolved), policy(resolved),
          whitelist_entries(resolved.translation.original(config.exempt())), socket(config.socket())
    {
    }

    // The limiter borrows from this object, and any other rules. A host that gives a clock must
    // finish each query.
    [[nodiscard]] Limiter limiter(const Scopes &scopes = {}, const WorkerClock *clock = nullptr,
                                  const Rules *other_rules = nullptr) const
    {
        return {other_rules != nullptr ? *other_rules : rules,
                whitelist,
                tables,
                scopes,
                resources.fleet ? &fleet_member()->sampler : nullptr,
                rules.overload_protection || resources.status ? clock : nullptr};
    }
    // The result is null without a fleet.
    [[nodiscard]] FleetMember *fleet_member() const noexcept
    {
        return resources.fleet ? &resources.fleet->member() : nullptr;
    }

    // Any number of threads may call at once. `response` is null where there is none.
    [[gnu::always_inline]] void report(const Decision &decision, const Query &query,
                                       const Response *response,
                                       const auto &destination_of) const noexcept
    {
        if (decision.limited()) [[unlikely]] {
            record(decision, query, response, destination_of);
        }
    }
    [[nodiscard]] Ledger::Source source() const noexcept
    {
        return {policy, rules, tables, *resources.recorder, *resources.counters};
    }

    const Resources resources;
    const Whitelist whitelist;
    const SharedTables tables;
    const Rules rules;
    const Policy policy;
    const std::vector<AddressRange> whitelist_entries;
    // The socket is empty unless the section names the option, and an empty path if that is off.
    const std::optional<std::string> socket;
    // The section asks for a status file or a socket.
    const bool has_readers = resources.status || !socket.value_or("").empty();
    // For a host that speaks once for all the zones that use this.
    std::atomic_flag announced_for_zones;

private:
    [[gnu::noinline]] void record(Decision decision, const Query &query, const Response *response,
                                  auto destination_of) const noexcept
    {
        if (decision.is_refusal()) {
            resources.recorder->note_refusal(policy, rules, decision, query, response,
                                             destination_of);
        }
    }
};

} // namespace xrrl
