// Counts how often each key has come of late, in fixed memory however many keys there are.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

namespace xrrl {

// Keys are hashes, and counts halve twice a second. Any number of threads may call at once, and all
// zeroes is empty.
class CountMinSketch {
public:
    // Counts the key once more, and returns its count. Other keys can only make that higher.
    std::uint32_t count(std::uint64_t key, Millis now) noexcept
    {
        fade(now);
        Count &first = counts_[key % width];
        Count &second = counts_[width + (key >> 32) % width];
        const std::uint32_t own = std::min(first.load(relaxed), second.load(relaxed)) + 1;
        for (Count *count : {&first, &second, &highest_}) {
            if (count->load(relaxed) < own) {
                count->store(own, relaxed);
            }
        }
        return own;
    }

    // The same, but it returns about how often the count would have to double to be the highest.
    unsigned count_quietness(std::uint64_t key, Millis now) noexcept
    {
        const std::uint32_t own = count(key, now);
        return static_cast<unsigned>(std::bit_width(highest_.load(relaxed) / own / 2));
    }

private:
    // The counts are estimates, and a race loses one step of them.
    static constexpr auto relaxed = std::memory_order_relaxed;
    using Count = std::atomic<std::uint32_t>;

    static constexpr std::size_t width = 4096;
    static constexpr Millis half_life = 500;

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
