// Tells each worker how many truncated queries come back over a stream.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

namespace xrrl {

// Any number of threads may call at once, and all zeroes is empty. A query is a keyed hash of its
// name and network, and a `counter` is any number that the one who truncates it has to itself.
class AwaitedRetries {
public:
    static constexpr std::uint32_t counters = 2048;

    void note_truncation(std::uint64_t query, std::uint32_t counter, Millis now) noexcept
    {
        const Mark mark{.tag = tag_of(query),
                        .counter = static_cast<std::uint16_t>(counter % counters),
                        .truncated_at = Tick::at(now)};
        mark_of(query).store(mark, relaxed);
        // Workers mostly read this word, since few of them are overloaded at once.
        const Mark latest{.tag = 1, .counter = mark.counter, .truncated_at = mark.truncated_at};
        if (std::bit_cast<std::uint64_t>(latest_.load(relaxed)) !=
            std::bit_cast<std::uint64_t>(latest)) {
            latest_.store(latest, relaxed);
        }
    }
    // Once TCP is full, few retries get through, as if the flood were forged. But they have waited,
    // so a late one stands for many.
    void note_stream(std::uint64_t query, Millis now) noexcept
    {
        if (const Mark mark = mark_of(query).load(relaxed); mark.tag == tag_of(query)) {
            mark_of(query).store({}, relaxed);
            const auto late = std::clamp<std::int64_t>(mark.truncated_at.age(Tick::at(now)), 1, 8);
            retries_[mark.counter].fetch_add(static_cast<unsigned>(late * late), relaxed);
        } else {
            note_unawaited(Tick::at(now));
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

    // Behind a load balancer, most retries are of what other servers have truncated, and this one's
    // go to them. So streams beyond the usual count too, for whoever has truncated last.
    void note_unawaited(Tick now) noexcept
    {
        const Mark latest = latest_.load(relaxed);
        const bool is_truncating =
            latest.tag != 0 && latest.truncated_at.has_age_between(-1, 8, now);
        if (tick_.exchange(now.packed(), relaxed) != now.packed()) {
            const unsigned count = in_tick_.exchange(0, relaxed);
            const unsigned usual = usual_.load(relaxed);
            usual_.store(is_truncating ? usual : std::max(count, usual * 7 / 8), relaxed);
        }
        if (in_tick_.fetch_add(1, relaxed) >= usual_.load(relaxed) && is_truncating) {
            retries_[latest.counter].fetch_add(1, relaxed);
        }
    }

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
    std::atomic<Mark> latest_;
    // The unawaited streams in this tick, and in a busy one of late in which none was truncated.
    std::atomic<std::uint16_t> tick_;
    std::atomic<unsigned> in_tick_;
    std::atomic<unsigned> usual_;
};

} // namespace xrrl
