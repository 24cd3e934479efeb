#include "rrl_core/overload/worker_load.hpp"

#include <algorithm>
#include <utility>

namespace xrrl {
namespace {

// Shares of the clock.
constexpr double strained_from = 0.25;
constexpr double used_up_from = 0.9;
// What is left over empties the socket's buffer after a hiccup.
constexpr double aim = 0.85;
constexpr double least_budget = 0.1;

// Receiving and sending a query costs at least about this (bench/run floods).
constexpr Nanos least_overhead = 3 * one_microsecond;

} // namespace

bool WorkerLoad::add(Timing timing, bool refusable, Nanos now, const WorkerClock &clock) noexcept
{
    const Nanos stands_for = timing.duration * timing.weight;
    sums_.queries += timing.weight;
    sums_.in_hooks += stands_for;
    if (refusable && timing.duration >= costly_from()) {
        // One sample that merely lost the processor must not make the worker look strained.
        sums_.costly += std::min(stands_for, std::max(timing.duration, period / 5));
    }
    if (now - period_began_ < period) {
        return false;
    }
    const WorkerClock::ThreadUsage usage = clock.usage();
    const WorkerClock::ThreadUsage before = std::exchange(before_, usage);
    close_period(now - std::exchange(period_began_, now),
                 usage.cpu - std::min(usage.cpu, before.cpu), usage.sleeps != before.sleeps);
    return true;
}

void WorkerLoad::close_period(Nanos elapsed, Nanos cpu, bool slept) noexcept
{
    const Sums sums = std::exchange(sums_, {});
    // Hooks that wait for a backend take time but no CPU, and would hide all that is outside them.
    const Nanos outside =
        std::max(cpu - std::min(cpu, sums.in_hooks), std::min(cpu, sums.queries * least_overhead));
    const auto share = [elapsed](Nanos time) {
        return std::min(static_cast<double>(time) / static_cast<double>(elapsed), 1.0);
    };
    const double each = static_cast<double>(std::min(outside / sums.queries, one_millisecond / 10));
    overhead_ += (each - overhead_) / 4;
    // A worker that never waited had no time to spare, whoever else has had its processor.
    const double busy_share = slept ? share(sums.in_hooks + outside) : 1;
    const double other_work = busy_share - share(sums.costly);
    other_work_ += (other_work - other_work_) / 4;
    if (other_work > other_work_held_ || share(sums.costly) >= 0.75 * pace()) {
        other_work_held_ += (other_work - other_work_held_) / 4;
    }
    strained_ = share(sums.costly) >= strained_from;

    const bool busy = strained_ && busy_share >= used_up_from;
    busy_for_ = busy ? busy_for_ + elapsed : 0;
    busy_queries_ = busy ? busy_queries_ + sums.queries : 0;
}

Nanos WorkerLoad::costly_from() const noexcept
{
    // An answer that was signed ahead takes under 5 us, and one that is signed now over 60.
    return std::clamp(static_cast<Nanos>(3 * overhead_), 15 * one_microsecond,
                      50 * one_microsecond);
}

bool WorkerLoad::is_used_up() const noexcept
{
    // A few slow answers in a row are chance, and fill no buffer.
    return busy_for_ >= (busy_queries_ >= 100 ? 100 : 700) * one_millisecond;
}

double WorkerLoad::budget() const noexcept
{
    return std::max(aim - other_work_, least_budget);
}

double WorkerLoad::pace() const noexcept
{
    return std::max(aim - other_work_held_, least_budget);
}

} // namespace xrrl
