// A time that is packed into a few bits of a table's entry.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <type_traits>

namespace xrrl {

// A count of ticks that wraps around after `bits` bits. `ticks_per_unit` ticks last one `unit`.
// Stamps are compared by serial number arithmetic (RFC 1982), so the clock may have any origin.
//
// A stamp cannot say "never". The zeroes of an empty entry are a time like any other, which seems
// to lie ahead for half of all uptime. So a table must know that an entry is in use before it
// trusts the entry's stamp, and needs a wider stamp to vouch for one that may have wrapped.
template <unsigned bits, Millis unit, std::uint64_t ticks_per_unit = 1>
class TimeStamp {
public:
    using Word = std::conditional_t<bits <= 16, std::uint16_t,
                                    std::conditional_t<bits <= 32, std::uint32_t, std::uint64_t>>;
    static constexpr unsigned width = bits;
    static constexpr std::uint64_t mask = ~std::uint64_t{0} >> (64 - bits);

    TimeStamp() = default;

    static constexpr TimeStamp at(Millis time) noexcept
    {
        return unpack(time / unit * ticks_per_unit);
    }
    // Only the lowest bits of `field` count, so other fields may stand above the stamp.
    static constexpr TimeStamp unpack(std::uint64_t field) noexcept
    {
        return TimeStamp(static_cast<Word>(field));
    }
    [[nodiscard]] constexpr Word packed() const noexcept
    {
        return static_cast<Word>(ticks_ & mask);
    }

    constexpr TimeStamp operator+(std::uint64_t ticks) const noexcept
    {
        return unpack(ticks_ + ticks);
    }
    constexpr TimeStamp operator-(std::uint64_t ticks) const noexcept
    {
        return unpack(ticks_ - ticks);
    }

    // In ticks. The age is negative for a worker whose reading of the clock trails another's.
    [[nodiscard]] constexpr std::int64_t age(TimeStamp now) const noexcept
    {
        constexpr unsigned spare = 64 - bits;
        return static_cast<std::int64_t>((std::uint64_t{now.ticks_} - ticks_) << spare) >> spare;
    }
    // Both bounds are included.
    [[nodiscard]] constexpr bool has_age_between(std::int64_t least, std::int64_t most,
                                                 TimeStamp now) const noexcept
    {
        return (now - ticks_ - static_cast<std::uint64_t>(least)).packed() <=
               static_cast<std::uint64_t>(most - least);
    }
    // The ticks until a deadline that was set at most `longest` ahead, or 0 if it has passed.
    [[nodiscard]] constexpr Word ticks_left(TimeStamp now, Word longest) const noexcept
    {
        const Word ahead = (*this - now.ticks_).packed();
        return ahead <= longest ? ahead : 0;
    }

private:
    constexpr explicit TimeStamp(Word ticks) noexcept : ticks_(ticks) {}

    // The bits above `bits` mean nothing. Leaving them saves the packet path a mask.
    Word ticks_;
};

// This stamp wraps around only after 136 years.
using Second = TimeStamp<32, one_second>;

constexpr Second second_of(Millis time) noexcept
{
    return Second::at(time);
}

} // namespace xrrl
