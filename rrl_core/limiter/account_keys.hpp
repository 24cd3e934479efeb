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

[[gnu::always_inline]] inline unsigned lane_of(Name query_name) noexcept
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
    key(Reason limit, Kind kind, const Prefix &prefix, std::uint64_t detail = 0, Name name = {},
        Rank rank = Rank::regular) const noexcept
    {
        return Table::key_from(hash(scope_of(limit), kind, prefix, detail, name),
                               dry_run ? Rank::yielding : rank);
    }
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t network(Reason limit,
                                                               const Prefix &prefix) const noexcept
    {
        return key(limit, limit, prefix);
    }
    // The result finds the account of each rung of a ladder.
    template <class Kind>
    [[nodiscard]] auto of_rungs(Reason limit, Kind kind) const noexcept
    {
        return [*this, limit, kind](const Rung &rung) {
            return limiter.tables.table.locate(key(limit, kind, rung.prefix));
        };
    }
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t flow(const Flow &flow,
                                                            Name query_name) const noexcept
    {
        // Without its name, a made-up response stays in the one pool.
        const bool is_split = limiter.rules.splits[static_cast<std::size_t>(flow.kind)] &&
                              flow.is_made_up() && !query_name.empty();
        const unsigned lane = is_split ? 1 + lane_of(query_name) : 0;
        const unsigned detail = flow.type | (flow.wildcard ? 1U << 16 : 0) | lane << 17;
        return key(limit_of(flow.kind), flow.kind, family.client, detail, flow.name);
    }
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t byte_hash(std::size_t rung) const noexcept
    {
        const NetworkHash &own = limiter.byte_hashes[&family == &limiter.rules.ipv4 ? 0 : 1][rung];
        return own.of(limiter.tables.secret, client & family.bytes[rung].prefix.mask, scope);
    }
    [[gnu::always_inline]] [[nodiscard]] BucketRef bytes(std::size_t rung) const noexcept
    {
        return limiter.tables.table.locate(
            Table::key_from(byte_hash(rung), dry_run ? Rank::yielding : Rank::kept), !dry_run);
    }
    [[gnu::always_inline]] [[nodiscard]] ByteAdvances::Ref advance() const noexcept
    {
        return limiter.tables.advances.locate(dry_run ? ~byte_hash(0) : byte_hash(0));
    }
    // One account for all clients and all of a caller's scopes.
    [[nodiscard]] static std::uint64_t total(const Limiter &limiter) noexcept
    {
        constexpr Reason limit = Reason::total_bytes_per_second;
        return of(limiter, {}).key(limit, limit, limiter.rules.total.prefix, 0, {}, Rank::kept);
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
