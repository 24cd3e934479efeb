// How much each network asks of the flooded zones, beside the network that asks most.
#pragma once

#include "rrl_core/overload/worker_load.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace xrrl {

// A count-min sketch, so forged networks take no memory. For one thread. All zeroes is empty.
class CountMinSketch {
public:
    // Counts a query under its hashed `key`. Returns about how often the count would have to double
    // to be the highest.
    unsigned count(std::uint64_t key, Nanos now) noexcept
    {
        fade(now);
        std::uint16_t &first = counts_[key % width];
        std::uint16_t &second = counts_[width + (key >> 32) % width];
        const auto own = static_cast<std::uint16_t>(std::min(std::min(first, second) + 1, 0xffff));
        first = std::max(first, own);
        second = std::max(second, own);
        highest_ = std::max(highest_, own);
        return static_cast<unsigned>(std::bit_width(unsigned{highest_} / own)) - 1;
    }

private:
    static constexpr std::size_t width = 4096;
    static constexpr Nanos half_life = 500 * one_millisecond;

    void fade(Nanos now) noexcept
    {
        if (const Nanos halvings = std::min<Nanos>(now / half_life - halved_at_, 16);
            halvings != 0) {
            halved_at_ = now / half_life;
            highest_ = static_cast<std::uint16_t>(highest_ >> halvings);
            for (std::uint16_t &count : counts_) {
                count = static_cast<std::uint16_t>(count >> halvings);
            }
        }
    }

    std::array<std::uint16_t, 2 * width> counts_;
    std::uint16_t highest_;
    std::uint64_t halved_at_;
};

} // namespace xrrl
