// Tells which networks come over a stream anyway, so that a drop would only leave them waiting.
//
// Some resolvers turn to TCP after two timeouts, and take a server with many timeouts for dead. So
// a network's streams earn it truncations. Each earns less than one, or truncation would feed
// itself.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <algorithm>
#include <array>
#include <atomic>

namespace xrrl {

// Any number of threads may call at once, and all zeroes is empty. A network is a keyed hash.
class StreamHabits {
public:
    void note_stream(std::uint64_t network, Millis now) noexcept
    {
        const int balance = std::min(balance_of(network, now) + earned_by_stream, most_saved);
        habits_[network % size].store({static_cast<std::uint16_t>(balance), Tick::at(now)},
                                      relaxed);
    }
    void note_truncation(std::uint64_t network) noexcept
    {
        if (Habit habit = habits_[network % size].load(relaxed); habit.balance >= price) {
            habit.balance -= price;
            habits_[network % size].store(habit, relaxed);
        }
    }

    void prefetch(std::uint64_t network) const noexcept
    {
        __builtin_prefetch(&habits_[network % size]);
    }
    [[nodiscard]] bool has_earned_truncation(std::uint64_t network, Millis now) const noexcept
    {
        return balance_of(network, now) >= price;
    }

private:
    // Each word stands alone, and a race loses one count.
    static constexpr auto relaxed = std::memory_order_relaxed;

    static constexpr std::size_t size = 32768;
    static constexpr int earned_by_stream = 2;
    // A truncation costs so much.
    static constexpr std::uint16_t price = 3;
    static constexpr int most_saved = 4 * price;

    using Tick = TimeStamp<16, 256>;

    struct alignas(4) Habit {
        std::uint16_t balance;
        Tick streamed_at;
    };

    // Savings lapse, or those of all resolvers would go to TCP at once as an overload begins.
    [[nodiscard]] int balance_of(std::uint64_t network, Millis now) const noexcept
    {
        const Habit habit = habits_[network % size].load(relaxed);
        return habit.streamed_at.has_age_between(-1, 1, Tick::at(now)) ? habit.balance : 0;
    }

    std::array<std::atomic<Habit>, size> habits_;
};

} // namespace xrrl
