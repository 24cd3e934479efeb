// How a bucket packs its owner and its balance into one word each, and the time that they go by.
#pragma once

#include "rrl_core/base/basics.hpp"

namespace xrrl {

struct Instant {
    explicit Instant(Millis time) noexcept
        : millis(time), second(static_cast<std::uint32_t>(time / one_second)),
          phase(static_cast<std::uint32_t>(time % one_second))
    {
    }
    Millis millis;
    std::uint32_t second;
    std::uint32_t phase;
};

// How an account fares when buckets are short. It is part of the key.
enum class Rank : std::uint8_t {
    regular,
    // It never displaces another kind of account that is in use: a dry run's, for one.
    yielding,
    // The promise rests on it, so it is never displaced while in use, and never goes untracked.
    kept,
};

// Whose account a bucket holds. 0 is nobody's.
struct Owner {
    static constexpr unsigned generation_bits = 3;
    static constexpr unsigned phase_bits = 10;
    static constexpr unsigned key_shift = generation_bits + phase_bits;
    static constexpr std::uint64_t generation_mask = (1U << generation_bits) - 1;
    static constexpr std::uint64_t rank_mask = std::uint64_t{3} << key_shift;

    [[nodiscard]] bool has_key(std::uint64_t key) const noexcept
    {
        return (word ^ key) >> key_shift == 0;
    }
    [[nodiscard]] Rank rank() const noexcept
    {
        return static_cast<Rank>((word & rank_mask) >> key_shift);
    }
    [[nodiscard]] std::uint64_t generation() const noexcept { return word & generation_mask; }
    // The account's own seconds begin at the millisecond at which it opened.
    [[nodiscard]] std::uint32_t tick_at(Instant now) const noexcept
    {
        const auto phase = word >> generation_bits & ((1U << phase_bits) - 1);
        return now.second - (now.phase < phase ? 1 : 0);
    }
    [[nodiscard]] Owner successor(std::uint64_t key, std::uint32_t phase) const noexcept
    {
        return {key >> key_shift << key_shift | phase << generation_bits |
                ((word + 1) & generation_mask)};
    }

    std::uint64_t word;
};

// Tokens used as of one of the account's seconds, and the generation of the owner who used them.
struct PackedBalance {
    static constexpr unsigned used_bits = 37;
    static constexpr std::uint64_t most_used = (std::uint64_t{1} << used_bits) - 1;
    static constexpr unsigned tick_shift = used_bits + Owner::generation_bits;
    static constexpr unsigned tick_bits = 64 - tick_shift;

    static PackedBalance of(Owner owner, std::uint32_t tick, std::uint64_t used) noexcept
    {
        return {std::uint64_t{tick} << tick_shift | owner.generation() << used_bits | used};
    }
    [[nodiscard]] bool belongs_to(Owner owner) const noexcept
    {
        return (word >> used_bits & Owner::generation_mask) == owner.generation();
    }
    [[nodiscard]] std::uint64_t used() const noexcept { return word & most_used; }
    // Negative if `tick` is the earlier one.
    [[nodiscard]] std::int64_t seconds_until(std::uint32_t tick) const noexcept
    {
        const std::uint64_t difference = std::uint64_t{tick} - (word >> tick_shift);
        return static_cast<std::int64_t>(difference << tick_shift) >> tick_shift;
    }

    std::uint64_t word;
};

// An Instant in one word, laid out like an Owner's phase, so that a subtraction gives its tick.
class Stamp {
public:
    // Each whole second is padded from 1,000 to 1,024.
    explicit Stamp(Millis now) noexcept
        : word_((now + now / one_second * ((1U << Owner::phase_bits) - one_second))
                    << Owner::generation_bits |
                Owner::generation_mask)
    {
    }
    [[nodiscard]] std::uint32_t second() const noexcept
    {
        return static_cast<std::uint32_t>(word_ >> Owner::key_shift);
    }
    // PackedBalance::of(holder, holder.tick_at(now), 0).
    [[nodiscard]] PackedBalance unused_by(Owner holder) const noexcept
    {
        const std::uint64_t own = holder.word & ((1U << Owner::key_shift) - 1);
        return {(word_ - own) >> Owner::key_shift << PackedBalance::tick_shift |
                holder.generation() << PackedBalance::used_bits};
    }

private:
    std::uint64_t word_;
};

} // namespace xrrl
