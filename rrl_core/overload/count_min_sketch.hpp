// Counts how often each key has come of late, in fixed memory however many keys there are.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <array>

namespace xrrl {

// Only one thread may call, and all zeroes is empty. Keys are hashes.
class CountMinSketch {
public:
    // Counts the key once more, and returns its count. Other keys can only make that higher.
    unsigned count(std::uint64_t key) noexcept
    {
        if (++counted_ % half_life == 0) {
            std::ranges::for_each(counts_, [](std::uint16_t &count) { count /= 2; });
        }
        std::uint16_t &first = counts_[key % width];
        std::uint16_t &second = counts_[width + (key >> 32) % width];
        const auto own = static_cast<std::uint16_t>(std::min(first, second) + 1);
        first = std::max(first, own);
        second = std::max(second, own);
        return own;
    }

    void prefetch(std::uint64_t key) const noexcept
    {
        __builtin_prefetch(&counts_[key % width]);
        __builtin_prefetch(&counts_[width + (key >> 32) % width]);
    }
    [[nodiscard]] unsigned peek(std::uint64_t key) const noexcept
    {
        return std::min(counts_[key % width], counts_[width + (key >> 32) % width]);
    }

private:
    static constexpr std::size_t width = 4096;
    // All counts halve after so many keys, so none can overflow.
    static constexpr unsigned half_life = 16384;

    std::array<std::uint16_t, 2 * width> counts_;
    unsigned counted_;
};

} // namespace xrrl
