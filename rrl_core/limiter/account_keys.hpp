// The keys of one client's accounts, but for the commonest, which are FamilyKeys.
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
    drawn,
    drawn_by_known,
    slipped_question,
};

struct AccountKind {
    AccountKind(Reason limit) noexcept : number(static_cast<std::uint8_t>(limit)) {}
    AccountKind(SideAccount side) noexcept : number(static_cast<std::uint8_t>(side)) {}
    std::uint8_t number;
};

struct AccountKeys {
    [[gnu::always_inline]] static AccountKeys of(const Limiter &limiter,
                                                 const Query &query) noexcept
    {
        return {limiter, limiter.rules.family_of(query.client), query.client, query.scope,
                limiter.rules.dry_run};
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t key(Reason limit, AccountKind kind,
                                                           const Prefix &prefix,
                                                           std::uint64_t detail = 0, Name name = {},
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
    [[nodiscard]] auto of_rungs(Reason limit, AccountKind kind) const noexcept
    {
        return [*this, limit, kind](const Rung &rung) {
            return limiter.tables.table.locate(key(limit, kind, rung.prefix));
        };
    }
    // One account for all clients and all of a caller's scopes.
    [[nodiscard]] static std::uint64_t total(const Limiter &limiter) noexcept
    {
        constexpr Reason limit = Reason::total_bytes_per_second;
        return of(limiter, {}).key(limit, limit, limiter.rules.total.prefix, 0, {}, Rank::kept);
    }
    // The account yields: IPv6 clients can open connections from very many networks, and must not
    // be able to crowd real accounts out that way.
    [[nodiscard]] std::uint64_t recent_stream() const noexcept
    {
        return Table::key_from(hash(limiter.scopes.zone, SideAccount::recent_stream, family.client),
                               Rank::yielding);
    }
    [[nodiscard]] std::uint64_t credit() const noexcept
    {
        return hash(scope_of(Reason::retry_credit), Reason::retry_credit, family.host, mode());
    }
    // One question from all addresses of the client's provider.
    [[nodiscard]] std::uint64_t question(Name name, std::uint16_t type) const noexcept
    {
        return hash(scope_of(Reason::retry_credit), SideAccount::slipped_question, family.provider,
                    type | mode(), name);
    }
    [[nodiscard]] std::uint64_t meter(SideAccount kind, const Prefix &prefix,
                                      std::uint64_t detail = 0) const noexcept
    {
        return hash(scope_of(Reason::bytes_per_second), kind, prefix, detail | mode());
    }

    const Limiter &limiter;
    const FamilyRules &family;
    Address client;
    std::uint64_t scope = 0;
    bool dry_run = false;

private:
    // Keys without a rank keep a dry run apart by this part of their detail.
    [[nodiscard]] std::uint64_t mode() const noexcept { return dry_run ? 1U << 16 : 0; }
    [[nodiscard]] std::uint64_t scope_of(Reason limit) const noexcept
    {
        return limiter.scopes.by_limit[static_cast<std::size_t>(limit)];
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t hash(std::uint64_t own_scope,
                                                            AccountKind kind, const Prefix &prefix,
                                                            std::uint64_t detail = 0,
                                                            Name name = {}) const noexcept
    {
        const std::uint64_t label = kind.number | std::uint64_t{prefix.length} << 8 |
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
