// Finds and charges the accounts of one query. The Limiter sets their order.
#pragma once

#include "rrl_core/accounts/rules.hpp"
#include "rrl_core/accounts/store.hpp"
#include "rrl_core/decision.hpp"

namespace xrrl {

// Accounts beyond the limits that Reason names.
enum class SideAccount : std::uint8_t { zone_nodata = 32, stream_requests, recent_stream };

// Each charge returns whether it was granted, and a refusal is remembered for the verdict.
class QueryAccounts {
public:
    QueryAccounts(const Rules &rules, const AccountStore &store, std::uint64_t scope,
                  const Query &query) noexcept
        : family(rules.family_of(query.client)), rules_(rules), store_(store), query_(query),
          scope_(scope + query.scope), now_(query.now)
    {
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t flow_key(const Flow &flow) const noexcept
    {
        if (query_.foreseen.is_for(flow)) [[likely]] {
            return query_.foreseen.flow_key;
        }
        const unsigned detail = flow.type | (flow.wildcard ? 1U << 16 : 0);
        return key(static_cast<std::uint8_t>(flow.kind), family.client, detail, flow.name);
    }
    template <class Kind>
    [[nodiscard]] std::uint64_t network_key(Kind kind, const Prefix &prefix) const noexcept
    {
        return key(static_cast<std::uint8_t>(kind), prefix, 0, {});
    }

    [[gnu::always_inline]] bool charge_flow(const Flow &flow, const Allowance &allowance) noexcept
    {
        return allowance.rate == 0 ||
               charge(flow_key(flow), limit_of(flow.kind), family.client, allowance, {});
    }

    bool charge_zone_nodata(Name zone, std::uint64_t nodata_rate) noexcept
    {
        const auto kind = static_cast<std::uint8_t>(SideAccount::zone_nodata);
        const Allowance allowance = rules_.with_debt(nodata_rate * Rules::zone_nodata_factor);
        decision_.by_zone =
            nodata_rate != 0 && !charge(key(kind, family.client, 0, zone), Reason::nodata,
                                        family.client, allowance, {});
        return !decision_.by_zone;
    }

    template <class Kind>
    bool charge_network(Kind kind, Reason limit, std::uint64_t rate) noexcept
    {
        return rate == 0 || charge(network_key(kind, family.client), limit, family.client,
                                   rules_.with_debt(rate), {});
    }

    // All rungs or none. Each rung must have its reserved quarters left afterwards.
    bool charge_ladder(Reason limit, std::span<const Rung> ladder, Demand demand,
                       unsigned reserved_quarters = 0) noexcept
    {
        for (const Rung &rung : ladder) {
            const std::uint64_t reserve = rung.allowance.capacity / 4 * reserved_quarters;
            if (!charge(network_key(limit, rung.prefix), limit, rung.prefix, rung.allowance,
                        {demand.cost, demand.needs + reserve})) {
                refund_ladder(limit, {ladder.data(), &rung}, demand.cost);
                return false;
            }
        }
        return true;
    }

    void refund_ladder(Reason limit, std::span<const Rung> ladder, std::uint64_t cost) noexcept
    {
        for (const Rung &rung : ladder) {
            const std::uint64_t key = network_key(limit, rung.prefix);
            if (Bucket *bucket = store_.table.find(key)) {
                bucket->refund(key, cost, now_);
            }
        }
    }

    // It yields: IPv6 clients can open connections from very many networks, and must not be able
    // to crowd real accounts out that way.
    void note_recent_stream() const noexcept
    {
        if (Bucket *bucket = store_.table.find_or_open(recent_stream_key(), 1, now_)) {
            const Millis window = std::max<Millis>(rules_.limits.window, 1) * one_second;
            bucket->hold_until(now_.millis + window);
        }
    }
    [[nodiscard]] bool has_recent_stream() const noexcept
    {
        const Bucket *bucket = store_.table.find(recent_stream_key());
        return bucket != nullptr && bucket->is_held(now_);
    }

    [[nodiscard]] Decision send() const noexcept { return decision_; }

    [[nodiscard]] Decision drop(std::uint32_t saved_bytes = 0) noexcept
    {
        return refusal(Verdict::drop, saved_bytes);
    }

    [[gnu::always_inline]] [[nodiscard]] Decision slip_or_drop(const Response &response) noexcept
    {
        if (!store_.slips.is_turn(query_.worker, refused_key_, rules_.slip)) {
            return drop(response.size);
        }
        if (response.flow.kind == ResponseClass::error && !response.has_records) {
            return refusal(Verdict::slip_unchanged, 0);
        }
        return refusal(query_.cookie == Cookie::client_only ? Verdict::slip_bad_cookie
                                                            : Verdict::slip_truncated,
                       response.size - std::min(response.size, response.slipped_size));
    }

    const FamilyRules &family;

private:
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    key(std::uint8_t kind, const Prefix &prefix, std::uint64_t detail, Name name) const noexcept
    {
        const std::uint64_t label =
            kind | std::uint64_t{prefix.length} << 8 | (name.size() & 0xffff) << 16 | detail << 32;
        KeyHash hash(store_.secret);
        hash.network(query_.client & prefix.mask).label(scope_, label);
        if (!name.empty()) {
            hash.name(name);
        }
        return Table::key_from(hash.finish(), rules_.dry_run);
    }

    [[nodiscard]] std::uint64_t recent_stream_key() const noexcept
    {
        return Table::key_from(network_key(SideAccount::recent_stream, family.client), true);
    }

    [[gnu::always_inline]] bool charge(std::uint64_t key, Reason limit, const Prefix &prefix,
                                       const Allowance &allowance, Demand demand) noexcept
    {
        const Charge outcome = store_.table.charge(key, allowance, demand, now_);
        if (outcome == Charge::granted) [[likely]] {
            return true;
        }
        if (outcome == Charge::untracked) {
            decision_.untracked = true;
            return true;
        }
        refused_key_ = key;
        decision_.reason = limit;
        decision_.newly_limited = outcome == Charge::newly_refused;
        decision_.by_zone = false;
        decision_.prefix_length = prefix.length;
        return false;
    }

    Decision refusal(Verdict verdict, std::uint32_t saved_bytes) noexcept
    {
        decision_.verdict = verdict;
        decision_.untracked = false;
        decision_.saved_bytes = static_cast<std::uint16_t>(std::min(saved_bytes, 0xffffU));
        return decision_;
    }

    const Rules &rules_;
    const AccountStore &store_;
    const Query &query_;
    std::uint64_t scope_;
    Instant now_;
    Decision decision_;
    std::uint64_t refused_key_ = 0;
};

} // namespace xrrl
