// The accounts that nearly every response meets: its flow, and then the rungs of the bytes.
//
// They are located before the lookup, so that each key is made once and its cache miss overlaps the
// lookup. Afterwards prepay() charges them for as long as nothing is out of the ordinary. It can
// only grant: whatever it leaves unpaid is for Screening::judge(), which goes on from there.
#pragma once

#include "rrl_core/limiter/account_keys.hpp"

namespace xrrl {

class UsualAccounts { // NOLINT(*-member-init): a ref is read only once it has been located.
public:
    // For a plain answer to this name and type. The policy is a plain one.
    [[gnu::always_inline]] void locate(const Limiter &limiter, const Query &query, Name name,
                                       std::uint16_t type) noexcept
    {
        const auto locate_with = [&](const AccountKeys &keys) __attribute__((always_inline))
        {
            if (!keys.family.bytes.empty()) [[likely]] {
                locate_bytes(keys, FamilyRules::most_byte_rungs);
            }
            flow_ = keys.flow({.kind = ResponseClass::response, .type = type, .name = name});
            Table::prefetch(flow_, false);
        };
        // The same twice, but the compiler makes much less of the first.
        if (const Address client = query.client; client.is_ipv4() && query.scope == 0) [[likely]] {
            locate_with({limiter, limiter.rules.ipv4,
                         Address::ipv4(static_cast<std::uint32_t>(client.low)), 0, false});
        } else {
            locate_with({limiter, limiter.rules.family_of(client), client, query.scope, false});
        }
    }

    [[gnu::always_inline]] void locate_bytes(const AccountKeys &keys, std::size_t rungs) noexcept
    {
        for (std::size_t rung = 0; rung < rungs; ++rung) {
            bytes_[rung] = keys.bytes(rung);
            Table::prefetch(bytes_[rung], true);
        }
        ladder_ = &keys.family.bytes;
    }

    // For the answer that locate() was told of. Returns whether all is paid.
    [[gnu::always_inline]] bool prepay(const Limiter &limiter, const Query &query,
                                       std::uint32_t size) noexcept
    {
        const Stamp now(query.now);
        const auto pay = [&](const BucketRef &ref, bool kept, const Allowance &allowance,
                             std::uint64_t cost, std::uint64_t most) __attribute__((always_inline))
        {
            if (Table::charge_plainly(ref, kept, allowance, cost, most, now)) [[likely]] {
                return true;
            }
            return limiter.tables.table.open_plainly(ref, allowance, cost, most, query.now);
        };
        if (const Allowance &flow = limiter.rules.flow[0];
            !pay(flow_, false, flow, 1, flow.capacity)) {
            flow_state_ = FlowState::due;
            return false;
        }
        if (size <= query.size || !has_bytes()) {
            return true;
        }
        const std::uint64_t cost = size - query.size;
        const bool large = cost > query.size;
        const Ladder &ladder = *ladder_;
#pragma GCC unroll 3
        for (std::uint8_t index = 0; index < FamilyRules::most_byte_rungs; ++index) {
            const Rung &rung = ladder[index];
            if (!pay(bytes_[index], true, rung.allowance, cost, rung.room[large ? 1 : 0]))
                [[unlikely]] {
                flow_state_ = FlowState::paid;
                rungs_paid_ = index;
                return false;
            }
        }
        if (limiter.fleet != nullptr) {
            limiter.fleet->note(limiter, query, cost);
        }
        return true;
    }

    // That of the response which is being judged.
    [[nodiscard]] bool has_flow() const noexcept
    {
        return flow_state_ != FlowState::unknown;
    }
    [[nodiscard]] bool is_flow_paid() const noexcept
    {
        return flow_state_ == FlowState::paid;
    }
    [[nodiscard]] BucketRef flow() const noexcept
    {
        return flow_;
    }
    void set_flow(BucketRef ref) noexcept
    {
        flow_ = ref;
        flow_state_ = FlowState::due;
    }
    void forget_flow() noexcept
    {
        flow_state_ = FlowState::unknown;
    }

    [[nodiscard]] bool has_bytes() const noexcept
    {
        return ladder_ != nullptr;
    }
    [[nodiscard]] BucketRef bytes(std::size_t rung) const noexcept
    {
        return bytes_[rung];
    }
    [[nodiscard]] std::size_t rungs_paid() const noexcept
    {
        return rungs_paid_;
    }

private:
    enum class FlowState : std::uint8_t { unknown, due, paid };

    FlowState flow_state_ = FlowState::unknown;
    std::uint8_t rungs_paid_ = 0;
    const Ladder *ladder_ = nullptr;
    BucketRef flow_;
    std::array<BucketRef, FamilyRules::most_byte_rungs> bytes_;
};

} // namespace xrrl
