// Draws the bytes that no advance has covered: from the client's networks, and from the total.
#pragma once

#include "rrl_core/limiter/cashier.hpp"
#include "rrl_core/limiter/fair_share.hpp"

namespace xrrl {

// For one response.
template <Mode mode>
class ByteAccounts {
public:
    ByteAccounts(const Commons &commons, const Query &query, Decision &decision,
                 std::uint64_t &refused_key) noexcept
        : budget_(*commons.budget), commons_(commons), query_(query),
          family_(budget_.rules.family_of(query.client)), cashier_{budget_.tables.table, query,
                                                                   decision, refused_key}
    {
    }

    // It may grant a new advance.
    bool draw(std::uint64_t cost, bool is_signed, const ByteAdvances::Ref &advance) noexcept
    {
        constexpr Reason limit = Reason::bytes_per_second;
        const Ladder &ladder = family_.bytes;
        const auto depth_of = [&](const Rung &rung) {
            return static_cast<std::size_t>(&rung - ladder.begin());
        };
        // Each charge waits for the one before, so the buckets are all fetched first.
        std::array<BucketRef, Ladder::most_rungs> accounts{};
        for (std::size_t depth = 0; depth < ladder.size(); ++depth) {
            accounts[depth] = budget_.byte_account(query_, depth);
            __builtin_prefetch(accounts[depth].first, 1);
        }
        const auto account_of = [&](const Rung &rung) { return accounts[depth_of(rung)]; };
        if (const std::uint64_t amount = budget_.rules.advance;
            mode == Mode::charge && cost < amount && !advance.was_denied(second_of(query_.now))) {
            if (cashier_.charge_ladder(
                    limit, ladder, account_of, [amount](const Rung &rung, BucketRef) {
                        return Demand{
                            .cost = amount, .needs = rung.advance_needs, .is_optional = true};
                    })) {
                advance.grant(amount - cost, second_of(query_.now) + family_.advance_seconds);
                return true;
            }
            advance.deny(second_of(query_.now));
        }
        const ClientCredit client(commons_, query_);
        FairShare share(budget_, query_, cost, is_signed, client);
        if (!cashier_.charge_ladder(limit, ladder, account_of,
                                    [&](const Rung &rung, BucketRef account) {
                                        return share.demand(depth_of(rung), rung, account);
                                    })) {
            return false;
        }
        if (budget_.portions && !charge_total(cost, share)) {
            cashier_.refund_ladder(ladder, account_of, cost);
            return false;
        }
        if (mode == Mode::charge) {
            share.note_drawn();
        }
        return true;
    }

private:
    bool charge_total(std::uint64_t cost, FairShare &share) noexcept
    {
        Portions::Portion &portion = budget_.portions->of(query_.worker);
        if (mode == Mode::trial ? portion.covers(cost) : portion.take(cost)) [[likely]] {
            return true;
        }
        const Rung &total = budget_.rules.total;
        const BucketRef account = cashier_.table.locate(AccountKeys::total(budget_));
        Demand demand = share.demand(family_.total_depth(), total, account);
        // Any client may spend a portion, so none is drawn where it matters who is served.
        if (!share.is_short(family_.total_depth())) {
            demand = {std::max(cost, total.allowance.rate / Portions::per_second)};
        }
        // Reports name the client's network.
        if (!cashier_.charge(account, Reason::total_bytes_per_second, family_.client,
                             total.allowance, demand)) {
            return false;
        }
        if (mode == Mode::charge) {
            portion.add(demand.cost - cost);
        }
        return true;
    }

    const Limiter &budget_;
    const Commons &commons_;
    const Query &query_;
    const FamilyRules &family_;
    Cashier<mode> cashier_;
};

} // namespace xrrl
