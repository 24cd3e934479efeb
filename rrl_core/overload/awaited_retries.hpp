// Tells each worker how many of the queries that it has truncated come back over a stream.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <array>
#include <atomic>

namespace xrrl {

// Any number of threads may call at once, and all zeroes is empty. A query is a keyed hash of its
// name and network, and a `counter` is any number that the one who truncates it has to itself.
class AwaitedRetries {
public:
    static constexpr std::uint32_t counters = 2048;

    void note_truncation(std::uint64_t query, std::uint32_t counter, Millis now) noexcept
    {
        mark_of(query).store({.tag = tag_of(query),
                              .counter = static_cast<std::uint16_t>(counter % counters),
                              .truncated_at = Tick::at(now)},
                             relaxed);
    }
    // Once TCP is full, few retries get through, as if the flood were forged. But they have waited,
    // so a late one stands for many.
    void note_stream(std::uint64_t query, Millis now) noexcept
    {
        if (const Mark mark = mark_of(query).load(relaxed); mark.tag == tag_of(query)) {
            mark_of(query).store({}, relaxed);
            const auto late = std::clamp<std::int64_t>(mark.truncated_at.age(Tick::at(now)), 1, 8);
            retries_[mark.counter].fetch_add(static_cast<unsigned>(late * late), relaxed);
        }
    }
    // Returns how many have come since the last call.
    unsigned take_retries(std::uint32_t counter) noexcept
    {
        auto &retries = retries_[counter % counters];
        return retries.load(relaxed) != 0 ? retries.exchange(0, relaxed) : 0;
    }

private:
    // Each word stands alone, and a mark that is overwritten loses one count.
    static constexpr auto relaxed = std::memory_order_relaxed;

    // A tick is about the longest that a retry takes to arrive.
    using Tick = TimeStamp<16, 256>;

    struct alignas(8) Mark {
        std::uint32_t tag;
        std::uint16_t counter;
        Tick truncated_at;
    };

    static std::uint32_t tag_of(std::uint64_t query) noexcept
    {
        return static_cast<std::uint32_t>(query >> 32) | 1;
    }
    std::atomic<Mark> &mark_of(std::uint64_t query) noexcept
    {
        return marks_[query % marks_.size()];
    }

    std::array<std::atomic<Mark>, 65536> marks_;
    std::array<std::atomic<std::uint32_t>, counters> retries_;
};

} // namespace xrrl
