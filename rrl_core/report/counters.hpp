// The counters, and which of them a decision adds to.
#pragma once

#include "rrl_core/limiter/decision.hpp"

#include <atomic>
#include <vector>

namespace xrrl {

enum class Counter : std::uint8_t {
    slipped,
    dropped,
    dropped_time,
    passed,
    exempt,
    untracked,
    saved_bytes,
    // The only one with parts: one for each limit.
    limited,
    credited,
};

inline constexpr std::array counter_names = {"slipped",     "dropped", "dropped-time",
                                             "passed",      "exempt",  "untracked",
                                             "saved-bytes", "limited", "credited"};

// Where a count stands when the parts of `limited` are laid out in its place.
constexpr std::size_t slot_of(Counter counter, unsigned part = 0) noexcept
{
    return static_cast<std::size_t>(counter) + part +
           (counter > Counter::limited ? limit_count - 1 : 0);
}
inline constexpr std::size_t counter_slots = counter_names.size() + limit_count - 1;

// Calls add(Counter, part, amount). Each UDP response is in exactly one of passed, exempt, slipped
// and dropped; other transports show only where a limit hit them.
template <class Add>
[[gnu::always_inline]] inline void count(Decision decision, const Query &query, Add add) noexcept
{
    if (!decision.limited()) {
        if (query.over_udp()) {
            add(decision.reason == Reason::exempt ? Counter::exempt : Counter::passed, 0U, 1U);
        }
        if (decision.waiver == Waiver::credited) {
            add(Counter::credited, 0U, 1U);
        }
        if (decision.waiver == Waiver::untracked) {
            add(Counter::untracked, 0U, 1U);
        }
        return;
    }
    add(Counter::limited, static_cast<unsigned>(decision.reason), 1U);
    if (decision.reason == Reason::time_rate_limit) {
        add(Counter::dropped_time, 0U, 1U);
    } else if (query.over_udp()) {
        add(decision.verdict == Verdict::drop ? Counter::dropped : Counter::slipped, 0U, 1U);
    }
    if (decision.saved_bytes != 0) {
        add(Counter::saved_bytes, 0U, unsigned{decision.saved_bytes});
    }
}

// Counters for those who have no host to keep them. Any number of threads may call at once.
class CounterSet {
public:
    explicit CounterSet(unsigned workers) : workers_(workers) {}

    // A thread that has its worker number to itself needs no locked instruction.
    [[gnu::always_inline]] void record(Decision decision, const Query &query,
                                       bool alone = false) noexcept
    {
        auto &slots = workers_[query.worker].slots;
        const auto add = [&](Counter counter, unsigned part, unsigned amount)
            __attribute__((always_inline))
        {
            auto &slot = slots[slot_of(counter, part)];
            if (alone) [[likely]] {
                slot.store(slot.load(std::memory_order_relaxed) + amount,
                           std::memory_order_relaxed);
            } else {
                slot.fetch_add(amount, std::memory_order_relaxed);
            }
        };
        count(decision, query, add);
    }

    [[nodiscard]] std::uint64_t total(std::size_t slot) const noexcept
    {
        std::uint64_t sum = 0;
        for (const Worker &worker : workers_) {
            sum += worker.slots[slot].load(std::memory_order_relaxed);
        }
        return sum;
    }

private:
    struct alignas(cache_line) Worker {
        // Relaxed: sums only. A reader may see one counter a moment ahead of another.
        std::array<std::atomic<std::uint64_t>, counter_slots> slots{};
    };
    std::vector<Worker> workers_;
};

} // namespace xrrl
