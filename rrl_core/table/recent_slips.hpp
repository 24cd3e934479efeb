// Whose responses have just slipped, so that a retry from a nearby address can count for them.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <bit>
#include <optional>

namespace xrrl {

// A key stands for one question from one provider's addresses, and has one place. A check counts
// only as the latest response to it. Otherwise a forger could repeat a question until it was sure
// to have met a check, and retry just once. Copies share the places, and any number of threads may
// call at once.
class RecentSlips {
public:
    struct Slip {
        // The address within its provider.
        std::uint32_t host;
        // What the retry of a check earns, or 0 if the slip was none.
        std::uint16_t check_multiple = 0;
        // The question had slipped just before, as in a flood. A resolver waits for its answer.
        bool is_repeated = false;
    };

    // Relaxed: each word stands alone, and a race loses one slip.
    using Word = Atomic<std::uint64_t>;

    static constexpr std::size_t words_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets / 6, 1U << 14);
    }

    // Borrows zeroed memory.
    explicit RecentSlips(std::span<Word> words) noexcept : words_(words) {}

    void note(std::uint64_t key, Slip slip, Millis now) const noexcept
    {
        Word &place = place_of(key);
        const std::uint64_t seen = place.load(relaxed);
        const auto before = std::bit_cast<Entry>(seen);
        const bool is_same = before.is_for(key, now);
        // No flood's slips wash out a check, so a pool keeps the credit that it has.
        if (!is_same && before.is_alive(now) && before.check_multiple != 0 &&
            slip.check_multiple == 0) {
            return;
        }
        const Entry entry{.host = slip.host,
                          .check_multiple = slip.check_multiple & 0x3ffU,
                          .is_repeated = is_same,
                          .tick = Tick::at(now).packed() & 0x3fU,
                          .tag = tag_of(key) & 0x7fffU};
        // A flood of one question mostly reads, so that workers share the cache line.
        if (const auto word = std::bit_cast<std::uint64_t>(entry); word != seen) {
            place.store(word, relaxed);
        }
    }

    // A check is given out once, and then counts as any other slip.
    std::optional<Slip> redeem(std::uint64_t key, Millis now) const noexcept
    {
        Word &place = place_of(key);
        std::uint64_t seen = place.load(relaxed);
        const auto entry = std::bit_cast<Entry>(seen);
        Entry plain = entry;
        plain.check_multiple = 0;
        if (!entry.is_for(key, now) ||
            (entry.check_multiple != 0 &&
             !place.compare_exchange_strong(seen, std::bit_cast<std::uint64_t>(plain), relaxed))) {
            return std::nullopt;
        }
        return Slip{entry.host, static_cast<std::uint16_t>(entry.check_multiple),
                    entry.is_repeated != 0};
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;

    // A slip lasts about 3 s. One that was never retried comes back when its tick wraps around,
    // which does no harm: its retry earns what it would have.
    using Tick = TimeStamp<6, 512>;
    static constexpr std::int64_t lifetime = 5;

    static std::uint32_t tag_of(std::uint64_t key) noexcept
    {
        return std::max(static_cast<std::uint32_t>(key) & 0x7fffU, 1U);
    }

    struct Entry {
        [[nodiscard]] bool is_alive(Millis now) const noexcept
        {
            return Tick::unpack(tick).has_age_between(-1, lifetime, Tick::at(now));
        }
        [[nodiscard]] bool is_for(std::uint64_t key, Millis now) const noexcept
        {
            return tag == tag_of(key) && is_alive(now);
        }

        std::uint32_t host;
        std::uint32_t check_multiple : 10;
        std::uint32_t is_repeated : 1;
        std::uint32_t tick : Tick::width;
        // The tag is 0 in an empty place.
        std::uint32_t tag : 15;
    };

    [[nodiscard]] Word &place_of(std::uint64_t key) const noexcept
    {
        return words_[high_half(Uint128{key} * words_.size())];
    }

    std::span<Word> words_;
};

} // namespace xrrl
