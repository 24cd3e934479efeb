// Remembers which keys have come lately, so that a flow needs no account for its first response.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <atomic>

namespace xrrl {

// Resolvers cache, so most flows have only one response. Each key has one place for its mark. No
// mark is replaced in the half second in which it was made, so however many keys share a place,
// none is a stranger more than once a second. Copies share the places, and any number of threads
// may call at once.
class SeenFilter {
public:
    // Relaxed: each mark stands alone, and a race spares one more response its account.
    using Mark = std::atomic<std::uint16_t>;

    enum class Sighting : std::uint8_t {
        // The key gets a mark, and needs no account yet.
        first,
        // The key has its mark, and its first response is still to be paid for.
        repeated,
        // Another key has just taken the place.
        crowded,
    };

    static constexpr std::size_t marks_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets, 1U << 18);
    }

    // Borrows zeroed memory.
    explicit SeenFilter(std::span<Mark> marks) noexcept : marks_(marks) {}

    [[gnu::always_inline]] void prefetch(std::uint64_t key) const noexcept
    {
        __builtin_prefetch(&place_of(key));
    }

    // With `may_mark` false the call changes nothing.
    [[gnu::always_inline]] [[nodiscard]] Sighting sight(std::uint64_t key, Millis now,
                                                        bool may_mark) const noexcept
    {
        Mark &place = place_of(key);
        // A mark is ten bits of the key above a Tick. It is 0 in a place that was never used.
        const unsigned mark = place.load(std::memory_order_relaxed);
        const auto tag = std::max<unsigned>(key & UINT16_MAX & ~Tick::mask, Tick::mask + 1);
        if ((mark ^ tag) <= Tick::mask) {
            return Sighting::repeated;
        }
        const Tick tick = Tick::at(now);
        if (Tick::unpack(mark).age(tick) == 0 && mark != 0) {
            return Sighting::crowded;
        }
        if (may_mark) {
            place.store(static_cast<std::uint16_t>(tag | tick.packed()), std::memory_order_relaxed);
        }
        return Sighting::first;
    }

private:
    // About half a second, which takes no division.
    using Tick = TimeStamp<6, 512>;

    [[nodiscard]] Mark &place_of(std::uint64_t key) const noexcept
    {
        return marks_[high_half(Uint128{key} * marks_.size())];
    }

    std::span<Mark> marks_;
};

} // namespace xrrl
