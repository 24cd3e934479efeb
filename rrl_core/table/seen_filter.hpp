// Remembers which keys have come lately, so that a flow needs no account for its first response.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <array>
#include <atomic>

namespace xrrl {

// Resolvers cache, so most flows have only one response. Each key has one place for its mark. No
// mark is replaced in the half second in which it was made, so however many keys share a place,
// none is a stranger more than once a second. Copies share the places, and any number of threads
// may call at once.
//
// The place lies in a cache line that is chosen by the key's client and name alone. So the line can
// be fetched before the class of the response is known.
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

    struct alignas(cache_line) Line {
        std::array<Mark, cache_line / sizeof(Mark)> marks;
    };

    static constexpr std::size_t lines_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets, 1U << 18) * sizeof(Mark) / sizeof(Line);
    }

    // Borrows zeroed memory.
    explicit SeenFilter(std::span<Line> lines) noexcept : lines_(lines) {}

    // `hash` is that of a client's network and a name. The call also starts fetching the line.
    [[gnu::always_inline]] [[nodiscard]] Line &locate(std::uint64_t hash) const noexcept
    {
        Line &line = lines_[high_half(Uint128{hash} * lines_.size())];
        __builtin_prefetch(&line, 1);
        return line;
    }

    // With `may_mark` false the call changes nothing.
    [[gnu::always_inline]] [[nodiscard]] static Sighting sight(Line &line, std::uint64_t key,
                                                               Millis now, bool may_mark) noexcept
    {
        Mark &place = line.marks[(key >> 32) % line.marks.size()];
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

    std::span<Line> lines_;
};

} // namespace xrrl
