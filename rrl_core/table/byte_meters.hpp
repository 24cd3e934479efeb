// How many bytes each client has lately drawn from budgets that are running short.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <array>

namespace xrrl {

// A reading fades evenly, so a steady client's is about what it draws in `memory`. A key picks a
// group of meters. A newcomer's bytes wear the lowest reading there down before it gets that meter,
// as in Boyer and Moore's majority vote, so a spray cannot wipe out a flood's reading. Copies share
// the meters, and any number of threads may call at once.
class ByteMeters {
public:
    static constexpr Millis memory = 3 * one_second;
    static constexpr std::uint64_t most_bytes = (1U << 28) - 1;

    // All zeroes is empty. Relaxed: a lost exchange of the word retries, and a race over the other
    // field moves an estimate by one response.
    struct Meter {
        Atomic<std::uint64_t> word;
        Atomic<float> concentration;
    };

    struct alignas(cache_line) Group {
        std::array<Meter, 4> meters;
    };

    struct Reading {
        double bytes;
        // For a network, the sum of the squares of its members' shares of those bytes (Simpson's
        // index). It is 1 / N where N members draw alike, and fading leaves it as it is.
        double concentration;
    };

    static constexpr std::size_t groups_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets / 32, 1U << 12);
    }
    static constexpr double reading_at(std::uint64_t bytes_per_second) noexcept
    {
        return static_cast<double>(bytes_per_second) * memory / one_second;
    }

    // Borrows zeroed memory.
    explicit ByteMeters(std::span<Group> groups) noexcept : groups_(groups) {}

    // What the reading would be after add().
    [[nodiscard]] Reading with(std::uint64_t key, std::uint64_t bytes, double member,
                               Millis now) const noexcept
    {
        double before = 0;
        double concentration = 0;
        if (const Meter *meter = find(key)) {
            before = static_cast<double>(faded(meter->word.load(relaxed), now));
            concentration = meter->concentration.load(relaxed);
        }
        const auto added = static_cast<double>(bytes);
        const double after = before + added;
        const double squares = concentration * before * before + added * (2 * member - added);
        return {after, std::min(squares / (after * after), 1.0)};
    }

    // `bytes` is at least 1. They go to one member of the key's network, whose own reading is
    // `member` with them. Returns the key's reading with them.
    double add(std::uint64_t key, std::uint64_t bytes, double member, Millis now) const noexcept
    {
        const Reading reading = with(key, bytes, member, now);
        Meter *const own = find(key);
        Meter &meter = own != nullptr ? *own : lowest(key, now);
        std::uint64_t seen = meter.word.load(relaxed);
        std::uint64_t next = 0;
        do {
            const std::uint64_t held = faded(seen, now);
            next = has_key(seen, key) ? word_of(key, held + bytes, now)
                   : held > bytes     ? word_of(seen, held - bytes, now)
                                      : word_of(key, bytes - held, now);
        } while (!meter.word.compare_exchange_weak(seen, next, relaxed));
        if (has_key(next, key)) {
            meter.concentration.store(static_cast<float>(reading.concentration), relaxed);
        }
        return reading.bytes;
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;

    // A word is the reading, the time of it, and the low bits of the key. The time wraps around
    // after 18 hours, when a reading that was left alone comes back for one `memory`.
    static constexpr Millis tick = 8;
    using Tick = TimeStamp<23, tick>;
    static constexpr unsigned tag_bits = 13;
    static constexpr std::uint64_t tag_mask = (1U << tag_bits) - 1;
    static constexpr unsigned bytes_shift = tag_bits + Tick::width;
    static_assert(most_bytes == ~std::uint64_t{0} >> bytes_shift);

    static bool has_key(std::uint64_t word, std::uint64_t key) noexcept
    {
        return ((word ^ key) & tag_mask) == 0;
    }
    static std::uint64_t word_of(std::uint64_t key, std::uint64_t bytes, Millis now) noexcept
    {
        return std::min(bytes, most_bytes) << bytes_shift |
               std::uint64_t{Tick::at(now).packed()} << tag_bits | (key & tag_mask);
    }
    // A worker whose clock trails another's sees the reading whole.
    static std::uint64_t faded(std::uint64_t word, Millis now) noexcept
    {
        constexpr std::int64_t ticks = memory / tick;
        const std::int64_t age = Tick::unpack(word >> tag_bits).age(Tick::at(now));
        const std::int64_t left =
            age < -ticks ? 0 : std::clamp<std::int64_t>(ticks - age, 0, ticks);
        return (word >> bytes_shift) * static_cast<std::uint64_t>(left) / ticks;
    }

    [[nodiscard]] std::span<Meter, 4> group_of(std::uint64_t key) const noexcept
    {
        return groups_[high_half(Uint128{key} * groups_.size())].meters;
    }
    [[nodiscard]] Meter *find(std::uint64_t key) const noexcept
    {
        for (Meter &meter : group_of(key)) {
            if (has_key(meter.word.load(relaxed), key)) {
                return &meter;
            }
        }
        return nullptr;
    }
    [[nodiscard]] Meter &lowest(std::uint64_t key, Millis now) const noexcept
    {
        return *std::ranges::min_element(group_of(key), {}, [now](const Meter &meter) {
            return faded(meter.word.load(relaxed), now);
        });
    }

    std::span<Group> groups_;
};

} // namespace xrrl
