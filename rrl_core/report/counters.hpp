// The counters, and which of them a decision adds to.
#pragma once

#include "rrl_core/limiter/decision.hpp"

#include <atomic>
#include <memory>
#include <mutex>
#include <set>
#include <utility>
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
// The array is indexed by slot.
using Counts = std::array<std::uint64_t, counter_slots>;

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

// Any number of threads may count and read at once.
class CounterSet {
public:
    explicit CounterSet(unsigned workers) : workers_(workers) {}

    // Only for a thread that has its worker number to itself, which needs no locked instruction.
    // Returns the worker's new count.
    [[gnu::always_inline]] std::uint64_t add(unsigned worker, std::size_t slot,
                                             unsigned amount) noexcept
    {
        std::atomic<std::uint64_t> &count = workers_[worker].slots[slot];
        const std::uint64_t sum = count.load(std::memory_order_relaxed) + amount;
        count.store(sum, std::memory_order_relaxed);
        return sum;
    }

    // `alone` says that add() will do.
    [[gnu::always_inline]] void record(Decision decision, const Query &query,
                                       bool alone = false) noexcept
    {
        const auto add_to = [&](Counter counter, unsigned part, unsigned amount)
            __attribute__((always_inline))
        {
            if (alone) [[likely]] {
                add(query.worker, slot_of(counter, part), amount);
            } else {
                workers_[query.worker].slots[slot_of(counter, part)].fetch_add(
                    amount, std::memory_order_relaxed);
            }
        };
        count(decision, query, add_to);
    }

    // One thread at a time. Adds to `sum` what has been counted since the last call.
    void take_new(Counts &sum) noexcept
    {
        for (std::size_t slot = 0; slot < counter_slots; ++slot) {
            const std::uint64_t now = total(slot);
            sum[slot] += now - std::exchange(taken_[slot], now);
        }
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
    Counts taken_{};
};

// The counter sets of all whose counts are reported together. Any thread may call.
class CounterSources {
public:
    explicit CounterSources(unsigned workers) : common(std::make_shared<CounterSet>(workers))
    {
        add(common);
    }

    void add(std::shared_ptr<CounterSet> counters)
    {
        const std::lock_guard lock(mutex_);
        sets_.insert(std::move(counters));
    }

    // What has been counted since the last call. A set that nobody else holds is read a last time.
    Counts take_new() noexcept
    {
        const std::lock_guard lock(mutex_);
        Counts sum{};
        std::erase_if(sets_, [&sum](const std::shared_ptr<CounterSet> &counters) {
            const bool is_abandoned = counters.use_count() == 1;
            counters->take_new(sum);
            return is_abandoned;
        });
        return sum;
    }

    // For a host's instances that keep no totals of their own.
    const std::shared_ptr<CounterSet> common;

private:
    std::mutex mutex_;
    std::set<std::shared_ptr<CounterSet>> sets_;
};

} // namespace xrrl
