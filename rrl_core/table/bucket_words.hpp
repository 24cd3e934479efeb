// How a bucket packs its owner and its balance into one word each, and how it tells the time.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

namespace xrrl {

// How an account fares when buckets are short. The rank is part of the key.
enum class Rank : std::uint8_t {
    regular,
    // A dry run's accounts yield: they never displace an account of another rank that is in use.
    yielding,
    // The byte promise rests on kept accounts, so none is untracked, or displaced while in use.
    kept,
};

// Whose account a bucket holds: the key, the millisecond of the second at which the account opened,
// and a generation that counts the bucket's owners. The key 0 is nobody's.
struct Owner {
    static constexpr unsigned generation_bits = 3;
    static constexpr unsigned phase_bits = 10;
    static constexpr unsigned key_shift = generation_bits + phase_bits;
    static constexpr std::uint64_t generation_mask = (1U << generation_bits) - 1;
    static constexpr std::uint64_t below_key = (1U << key_shift) - 1;
    static constexpr std::uint64_t rank_mask = std::uint64_t{3} << key_shift;

    [[nodiscard]] bool has_key(std::uint64_t key) const noexcept
    {
        return (word ^ key) <= below_key;
    }
    [[nodiscard]] Rank rank() const noexcept
    {
        return static_cast<Rank>((word & rank_mask) >> key_shift);
    }
    [[nodiscard]] bool is_nobody() const noexcept { return has_key(0); }
    [[nodiscard]] std::uint64_t generation() const noexcept { return word & generation_mask; }

    std::uint64_t word;
};

// A time, split into second and millisecond as in an Owner, so that the two can be subtracted.
class Instant {
public:
    // Each whole second is padded from 1,000 milliseconds to 1,024.
    explicit Instant(Millis time) noexcept
        : word_((time + time / one_second * ((1U << Owner::phase_bits) - one_second))
                    << Owner::generation_bits |
                Owner::generation_mask)
    {
    }
    [[nodiscard]] Millis millis() const noexcept
    {
        return (word_ >> Owner::key_shift) * one_second +
               ((word_ & Owner::below_key) >> Owner::generation_bits);
    }
    [[nodiscard]] Second second() const noexcept
    {
        return Second::unpack(word_ >> Owner::key_shift);
    }
    // An account counts its own seconds, which begin at the millisecond at which it opened.
    [[nodiscard]] Second tick_of(Owner holder) const noexcept
    {
        return Second::unpack((word_ - (holder.word & Owner::below_key)) >> Owner::key_shift);
    }
    [[nodiscard]] Millis until_tick_of(Owner holder) const noexcept
    {
        const auto millisecond = [](std::uint64_t word) {
            return (word & Owner::below_key) >> Owner::generation_bits;
        };
        return (millisecond(holder.word) + one_second - 1 - millisecond(word_)) % one_second + 1;
    }
    // The owner of an account that opens now, in the bucket that `previous` had.
    [[nodiscard]] Owner successor(Owner previous, std::uint64_t key) const noexcept
    {
        return {(key & ~Owner::below_key) | (word_ & (Owner::below_key ^ Owner::generation_mask)) |
                ((previous.word + 1) & Owner::generation_mask)};
    }

private:
    std::uint64_t word_;
};

// The tokens used as of one of the account's ticks, and the generation of the owner who used them.
struct Balance {
    static constexpr unsigned used_bits = 37;
    static constexpr std::uint64_t most_used = (std::uint64_t{1} << used_bits) - 1;
    static constexpr unsigned tick_shift = used_bits + Owner::generation_bits;
    using Tick = TimeStamp<64 - tick_shift, one_second>;

    static Balance unused(Owner holder, Instant now) noexcept
    {
        return {std::uint64_t{now.tick_of(holder).packed()} << tick_shift | holder.generation()
                                                                                << used_bits};
    }
    // What stands in place of the balance from the end of one account to the start of the next. Its
    // generation is that of neither. Generations come round, so its tick is a part of the key.
    static Balance closed(Owner holder) noexcept
    {
        const std::uint64_t generation = (holder.word + 2) & Owner::generation_mask;
        return {holder.word >> tick_shift << tick_shift | generation << used_bits};
    }
    [[nodiscard]] bool belongs_to(Owner holder) const noexcept
    {
        return ((word >> used_bits ^ holder.word) & Owner::generation_mask) == 0;
    }
    [[nodiscard]] std::uint64_t used() const noexcept { return word & most_used; }
    // The result is negative if `tick` is earlier than the balance.
    [[nodiscard]] std::int64_t seconds_until(Second tick) const noexcept
    {
        return Tick::unpack(word >> tick_shift).age(Tick::unpack(tick.packed()));
    }

    std::uint64_t word;
};

} // namespace xrrl
