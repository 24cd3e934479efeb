// The packet path. Every host makes the same two calls for a query: begin() before its lookup, and
// finish() after it.
#pragma once

#include "rrl_core/limiter/demand_sampler.hpp"
#include "rrl_core/limiter/family_keys.hpp"
#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/limiter/whitelist.hpp"
#include "rrl_core/table/load_meter.hpp"
#include "rrl_core/table/portions.hpp"

#include <memory>

namespace xrrl {

struct Limiter;

// What a section has only once, for all its zones. An override borrows these from the global
// section.
struct Commons {
    // The limiter whose whitelist applies too, and which keeps credit and known clients.
    const Limiter *server;
    // The limiter whose byte accounts, total and fleet are charged.
    const Limiter *budget;
    // The clock and the guards are null unless queries are timed. Each worker has a guard.
    const WorkerClock *clock;
    OverloadGuard *guards;
    std::uint32_t retry_credit;
    bool overload_protection;
};

// What begin() hands to finish().
struct Pending { // NOLINT(*-member-init): zeroing `cached` would cost every query.
    // If this limits the query, the lookup can be skipped.
    Decision early;
    const Commons *commons;
    const FamilyKeys *family;
    bool whitelisted = false;
    // `early` limits the cached response, which the host is to pass to finish().
    bool is_cached = false;
    CachedResponse cached;
    // begin() finds what finish() will most likely need and starts fetching it, so that the cache
    // misses overlap the lookup. The advance is set only if the rules have advances.
    ByteAdvances::Ref advance;
    // Two terms of the hashes, and the key of the flow that a plain answer would have.
    std::uint64_t client_term;
    std::uint64_t name_term;
    std::uint64_t answer_key;
    // The line has the marks of the query's name. It is set only in the recommended policy.
    SeenFilter::Line *marks;
    // The ticket is set only if the query is timed.
    OverloadGuard::Ticket ticket;
};

struct Finished {
    Decision decision;
    Timing timing;
};

// One instance of a configuration. Any number of threads may call at once. No call locks,
// allocates or throws.
struct Limiter {
    // Borrows all but the scopes.
    Limiter(const Rules &own_rules, const Whitelist &own_whitelist, const SharedTables &shared,
            const Scopes &own_scopes, DemandSampler *own_fleet = nullptr,
            const WorkerClock *own_clock = nullptr);

    // `lookup` is null if the host cannot skip the lookup. Where there is a clock, finish() must
    // follow on the same worker.
    [[nodiscard]] Pending begin(const Query &query, const Lookup *lookup = nullptr) const noexcept
    {
        return begin(query, lookup, own_commons);
    }
    // `commons` must last until finish().
    [[nodiscard]] Pending begin(const Query &query, const Lookup *lookup,
                                const Commons &commons) const noexcept;

    // `section` has the accounts of this limiter's own section. `global` is the one that it
    // overrides, or else the same. All must be dry runs, or none.
    [[nodiscard]] Commons under(const Limiter &global, const Limiter &section) const noexcept
    {
        const Commons &lent = global.own_commons;
        const Commons &timing = lent.guards != nullptr ? lent : own_commons;
        return {.server = &global,
                .budget = rules.own.bytes || !global.rules.limits_bytes ? &section : &global,
                .clock = timing.clock,
                .guards = timing.guards,
                .retry_credit =
                    (rules.own.retry_credit || lent.retry_credit == 0 ? own_commons : lent)
                        .retry_credit,
                .overload_protection =
                    (rules.own.overload_protection ? own_commons : lent).overload_protection};
    }

    // The decision stands. The host may meanwhile have added a verified cookie or TSIG to `query`.
    // `response` is null if there is none to send, and `lookup` is null if it is the cached one.
    [[nodiscard]] Finished finish(const Pending &pending, const Query &query,
                                  const Response *response,
                                  const Lookup *lookup = nullptr) const noexcept;

    // Both calls, for a host that has its response already.
    [[nodiscard]] Decision decide(Query query, const Response &response) const noexcept
    {
        const Flow &flow = response.flow;
        const bool is_query_name = flow.kind <= ResponseClass::nodata && !flow.is_made_up();
        query.name = is_query_name || response.query_name.empty() ? flow.name : response.query_name;
        query.type = query.type != 0 ? query.type : flow.type;
        return finish(begin(query), query, &response).decision;
    }

    // What the two calls would decide, but for overload-protection and the checks of credit. It
    // changes nothing, and tells no slip from a drop.
    [[nodiscard]] Decision try_out(Query query, const Response &response,
                                   const Commons &commons) const noexcept;

    // time-rate-limit is asked before a connection is served, and told the cost afterwards.
    [[nodiscard]] Decision admit_work(const Query &query) const noexcept;
    void charge_work(const Query &query, std::uint64_t cpu_microseconds) const noexcept;

    [[gnu::always_inline]] [[nodiscard]] const FamilyKeys &family_of(Address client) const noexcept
    {
        return client.is_ipv4() ? ipv4 : ipv6;
    }
    [[nodiscard]] BucketRef byte_account(const Query &query, std::size_t rung) const noexcept
    {
        return tables.table.locate(family_of(query.client).bytes(tables.secret, query, rung),
                                   !rules.dry_run);
    }

    const Rules &rules;
    const Whitelist &whitelist;
    const SharedTables &tables;
    // The sampler is null without a fleet.
    DemandSampler *const fleet;
    const Commons own_commons;
    // The meter is null without qps-scale.
    const std::unique_ptr<LoadMeter> load;
    // The portions are null without total-bytes-per-second.
    const std::unique_ptr<Portions> portions;
    // Until then some worker's ResponseCache may be of use. Relaxed: a stale value costs a lookup.
    mutable std::atomic<Millis> refusing_until{0};
    const FamilyKeys ipv4;
    const FamilyKeys ipv6;
    const Scopes scopes;
};

} // namespace xrrl
