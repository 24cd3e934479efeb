// The keys of one client's accounts.
#pragma once

#include "rrl_core/limiter/limiter.hpp"

namespace xrrl {

// Accounts beyond the one of each limit that Reason names.
enum class SideAccount : std::uint8_t {
    zone_nodata = 32,
    stream_requests,
    quic_requests,
    quic_time,
    recent_stream,
    cache_refill,
};

// The recommended policy splits a pool of made-up names into so many flows. One name is still held
// to the rate, a resolver's many names are not, and random names open no more accounts than this.
inline constexpr unsigned lanes = 64;

[[gnu::noinline]] inline unsigned lane_of(Name query_name) noexcept
{
    return static_cast<unsigned>(public_hash(query_name) % lanes);
}

struct AccountKeys {
    [[gnu::always_inline]] static AccountKeys of(const Limiter &limiter,
                                                 const Query &query) noexcept
    {
        return {limiter, limiter.rules.family_of(query.client), query.client, query.scope,
                limiter.rules.dry_run};
    }

    template <class Kind>
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    key(Reason limit, Kind kind, const Prefix &prefix, std::uint64_t detail = 0,
        Name name = {}) const noexcept
    {
        const Rank rank = limit == Reason::total_bytes_per_second ? Rank::kept : Rank::regular;
        return Table::key_from(hash(scope_of(limit), kind, prefix, detail, name),
                               dry_run ? Rank::yielding : rank);
    }
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t network(Reason limit,
                                                               const Prefix &prefix) const noexcept
    {
        return key(limit, limit, prefix);
    }
    [[gnu::always_inline]] [[nodiscard]] BucketRef flow(const Flow &flow,
                                                        unsigned lane = 0) const noexcept
    {
        const unsigned detail = flow.type | (flow.wildcard ? 1U << 16 : 0) | lane << 17;
        return limiter.tables.table.locate(
            key(limit_of(flow.kind), flow.kind, family.client, detail, flow.name), false);
    }
    [[gnu::always_inline]] [[nodiscard]] BucketRef bytes(std::size_t rung) const noexcept
    {
        const SharedTables &tables = limiter.tables;
        const NetworkHash &own = limiter.byte_hashes[client.is_ipv4() ? 0 : 1][rung];
        const std::uint64_t sum =
            own.of(tables.secret, client & family.bytes[rung].prefix.mask, scope);
        return tables.table.locate(Table::key_from(sum, dry_run ? Rank::yielding : Rank::kept),
                                   !dry_run);
    }
    [[gnu::always_inline]] void locate_bytes(std::span<BucketRef> refs) const noexcept
    {
#pragma GCC unroll 3
        for (std::size_t rung = 0; rung < FamilyRules::most_byte_rungs; ++rung) {
            if (rung < family.bytes.size()) {
                refs[rung] = bytes(rung);
                Table::prefetch(refs[rung]);
            }
        }
    }
    // It yields: IPv6 clients can open connections from very many networks, and must not be able
    // to crowd real accounts out that way.
    [[nodiscard]] std::uint64_t recent_stream() const noexcept
    {
        return Table::key_from(hash(limiter.scopes.zone, SideAccount::recent_stream, family.client),
                               Rank::yielding);
    }
    [[nodiscard]] std::uint64_t credit() const noexcept
    {
        return hash(scope_of(Reason::retry_credit), Reason::retry_credit, family.host,
                    dry_run ? 1 : 0);
    }

    const Limiter &limiter;
    const FamilyRules &family;
    Address client;
    std::uint64_t scope = 0;
    bool dry_run = false;

private:
    [[nodiscard]] std::uint64_t scope_of(Reason limit) const noexcept
    {
        return limiter.scopes.by_limit[static_cast<std::size_t>(limit)];
    }

    template <class Kind>
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    hash(std::uint64_t own_scope, Kind kind, const Prefix &prefix, std::uint64_t detail = 0,
         Name name = {}) const noexcept
    {
        const std::uint64_t label = static_cast<std::uint64_t>(kind) |
                                    std::uint64_t{prefix.length} << 8 |
                                    (name.size() & 0xffff) << 16 | detail << 32;
        KeyHash sum(limiter.tables.secret);
        sum.network(client & prefix.mask).label(own_scope + scope, label);
        if (!name.empty()) {
            sum.name(name);
        }
        return sum.finish();
    }
};

} // namespace xrrl
