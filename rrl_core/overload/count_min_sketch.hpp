// Counts how often each key has come of late, in fixed memory however many keys there are.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

namespace xrrl {

// Keys are hashes, and counts halve every 2 s. Any number of threads may call at once, and all
// zeroes is empty.
class CountMinSketch {
public:
    // Counts the key once more, and returns its count. Other keys can only make that higher.
    std::uint32_t count(std::uint64_t key, Millis now) noexcept
    {
        fade(now);
        const std::uint32_t own = count_of(key) + 1;
        for (Count *count :
             {&counts_[in_first_row(key)], &counts_[in_second_row(key)], &highest_}) {
            if (count->load(relaxed) < own) {
                count->store(own, relaxed);
            }
        }
        return own;
    }

    [[nodiscard]] std::uint32_t count_of(std::uint64_t key) const noexcept
    {
        return std::min(counts_[in_first_row(key)].load(relaxed),
                        counts_[in_second_row(key)].load(relaxed));
    }

    // Returns about how often a count of at least 1 would have to double to be the highest.
    [[nodiscard]] unsigned quietness_of(std::uint32_t count) const noexcept
    {
        return static_cast<unsigned>(std::bit_width(highest_.load(relaxed) / count / 2));
    }

private:
    // The counts are estimates, and a race loses one step of them.
    static constexpr auto relaxed = std::memory_order_relaxed;
    using Count = std::atomic<std::uint32_t>;

    static constexpr std::size_t width = 4096;
    // Queries that waited for a TCP connection come at once, and must not make their network loud.
    static constexpr Millis half_life = 2000;

    static std::size_t in_first_row(std::uint64_t key) noexcept { return key % width; }
    static std::size_t in_second_row(std::uint64_t key) noexcept
    {
        return width + (key >> 32) % width;
    }

    void fade(Millis now) noexcept
    {
        std::uint64_t before = halved_at_.load(relaxed);
        if (now / half_life > before &&
            halved_at_.compare_exchange_strong(before, now / half_life, relaxed)) {
            const auto halvings = std::min<std::uint64_t>(now / half_life - before, 31);
            highest_.store(highest_.load(relaxed) >> halvings, relaxed);
            for (Count &count : counts_) {
                count.store(count.load(relaxed) >> halvings, relaxed);
            }
        }
    }

    std::array<Count, 2 * width> counts_;
    Count highest_;
    std::atomic<std::uint64_t> halved_at_;
};

} // namespace xrrl
