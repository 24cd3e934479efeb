// Charges accounts in the table, and notes in the decision which one has refused.
#pragma once

#include "rrl_core/limiter/decision.hpp"
#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/table/table.hpp"

namespace xrrl {

// A trial finds out whether a charge would be granted, and changes nothing.
enum class Mode : bool { trial, charge };

// Each charge returns whether it was granted.
template <Mode mode>
struct Cashier {
    // Charges all rungs or none.
    [[gnu::always_inline]] [[nodiscard]] bool charge_ladder(Reason limit,
                                                            std::span<const Rung> ladder,
                                                            const auto &account_of,
                                                            const auto &demand_of) const noexcept
    {
        for (const Rung &rung : ladder) {
            const BucketRef account = account_of(rung);
            const Demand demand = demand_of(rung, account);
            if (!charge(account, limit, rung.prefix, rung.allowance, demand)) {
                refund_ladder({ladder.data(), &rung}, account_of, demand.cost);
                return false;
            }
        }
        return true;
    }

    void refund_ladder(std::span<const Rung> ladder, const auto &account_of,
                       std::uint64_t cost) const noexcept
    {
        if constexpr (mode == Mode::charge) {
            for (const Rung &rung : ladder) {
                table.refund(account_of(rung).key, rung.allowance, cost, Instant(query.now));
            }
        }
    }

    [[nodiscard]] bool charge(std::uint64_t key, Reason limit, const Prefix &prefix,
                              const Allowance &allowance, Demand demand) const noexcept
    {
        return charge(table.locate(key), limit, prefix, allowance, demand);
    }
    [[gnu::always_inline]] [[nodiscard]] bool charge(BucketRef ref, Reason limit,
                                                     const Prefix &prefix,
                                                     const Allowance &allowance,
                                                     Demand demand) const noexcept
    {
        const Charge outcome = mode == Mode::trial
                                   ? table.try_out(ref, allowance, demand, Instant(query.now))
                                   : table.charge(ref, allowance, demand, Instant(query.now));
        if (outcome == Charge::granted) [[likely]] {
            return true;
        }
        if (demand.is_optional) {
            return false;
        }
        if (outcome == Charge::untracked) {
            decision.waiver = Waiver::untracked;
            return true;
        }
        refused_key = ref.key;
        decision.reason = limit;
        decision.counted_by = CountedBy::flow;
        decision.prefix_length = prefix.length;
        return false;
    }

    const Table &table;
    const Query &query;
    Decision &decision;
    // The key of the account that has refused.
    std::uint64_t &refused_key;
};

} // namespace xrrl
