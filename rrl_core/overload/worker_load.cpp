#include "rrl_core/overload/worker_load.hpp"

#include <algorithm>
#include <utility>

namespace xrrl {
namespace {

// These are shares of the time that the worker can get.
constexpr double strained_from = 0.25;
constexpr double used_up_from = 0.9;
// What is left over empties the socket's buffer after a hiccup.
constexpr double aim = 0.85;
constexpr double least_budget = 0.1;

constexpr Nanos window = 100 * one_millisecond;
// One starved window may be a hiccup of the machine.
constexpr unsigned windows_to_show_limit = 2;

// Receiving and sending a query costs at least about this (bench/run floods).
constexpr Nanos least_overhead = 3 * one_microsecond;

double ratio(Nanos part, Nanos whole) noexcept
{
    return std::min(static_cast<double>(part) / static_cast<double>(std::max<Nanos>(whole, 1)),
                    1.0);
}

} // namespace

bool WorkerLoad::add(Nanos duration, unsigned weight, bool costly, Nanos now,
                     const WorkerClock &clock) noexcept
{
    const Nanos stands_for = duration * weight;
    period_.queries += weight;
    period_.occupied += stands_for;
    if (costly) {
        // One sample that merely lost the processor must not make the worker look strained.
        period_.costly += std::min(stands_for, std::max(duration, period / 5));
    }
    if (now - period_began_ < period) {
        return false;
    }
    const WorkerClock::ThreadUsage usage = clock.usage();
    const WorkerClock::ThreadUsage before = std::exchange(before_, usage);
    period_.elapsed = now - std::exchange(period_began_, now);
    period_.slept = usage.sleeps != before.sleeps;
    close_period(std::exchange(period_, {}), usage.cpu - std::min(usage.cpu, before.cpu));
    return true;
}

bool WorkerLoad::uses_budget(const Totals &totals) const noexcept
{
    return ratio(totals.costly, totals.elapsed) >= 0.75 * budget();
}

void WorkerLoad::close_period(Totals totals, Nanos cpu) noexcept
{
    // Hooks that wait for a backend take time but no CPU, and would hide all that is outside them.
    const Nanos outside = std::max(cpu - std::min(cpu, totals.occupied),
                                   std::min(cpu, totals.queries * least_overhead));
    totals.occupied += outside;
    const auto each = static_cast<double>(std::min(outside / totals.queries, one_millisecond / 10));
    overhead_ += (each - overhead_) / 4;
    set_costly_from();

    const double busy = ratio(totals.occupied, totals.elapsed);
    const double costly = ratio(totals.costly, totals.elapsed);
    // A worker that never waited had no time to spare, whoever else has had its processor.
    const double other_work = (totals.slept ? busy : std::max(busy, allowed())) - costly;
    // The budget grows only while it is used. Otherwise a pause between pulses would raise it by
    // all the time that the next pulse's refusals take.
    if (other_work > other_work_ || uses_budget(totals)) {
        other_work_ += (other_work - other_work_) / 4;
    }

    strained_ = costly >= strained_from * (totals.is_starved() ? busy : allowed());
    const bool is_full = strained_ && (totals.is_starved() || busy >= used_up_from * allowed());
    busy_for_ = is_full ? busy_for_ + totals.elapsed : 0;
    busy_queries_ = is_full ? busy_queries_ + totals.queries : 0;
    estimate_cpu_limit(totals);
}

void WorkerLoad::estimate_cpu_limit(const Totals &last) noexcept
{
    window_ = {.elapsed = window_.elapsed + last.elapsed,
               .occupied = window_.occupied + last.occupied,
               .costly = window_.costly + last.costly,
               .slept = window_.slept || last.slept,
               .stalled = window_.stalled || last.stalled};
    if (window_.elapsed < window) {
        return;
    }
    const Totals totals = std::exchange(window_, {});
    const bool starved =
        totals.is_starved() && ratio(totals.costly, totals.occupied) >= least_budget;
    starved_windows_ = starved ? starved_windows_ + 1 : 0;
    const double share = ratio(totals.occupied, totals.elapsed);
    const double share_before = std::exchange(last_share_, share);
    best_share_ = std::max(best_share_, share);
    if (starved_windows_ >= windows_to_show_limit) {
        // Stalls may be the doing of another thread that takes whatever this one leaves. So they
        // can take only half of what the worker got when it last tried to get all that it could.
        const double got = std::max(share, share_before);
        least_share_ = !totals.slept || withheld_ == 0 ? got / 2 : least_share_;
        best_share_ = totals.slept ? got : best_share_;
        withheld_ = 1 - std::max(got, least_share_);
    } else if (!starved && uses_budget(totals)) {
        // The limit may have been lifted. Past the best so far the steps are small, since
        // overshooting it loses queries.
        withheld_ = std::max(1 - allowed() * (allowed() < best_share_ ? 1.03 : 1.005), 0.0);
    }
}

void WorkerLoad::note_own_time(Nanos with_clock, Nanos clock_alone) noexcept
{
    const bool is_first = own_times_++ == 0;
    with_clock_ = is_first ? with_clock : std::min(with_clock_, with_clock);
    clock_alone_ = is_first ? clock_alone : std::min(clock_alone_, clock_alone);
}

void WorkerLoad::set_costly_from() noexcept
{
    // Where all code is slow, as under an emulator, the guard's own time sets the scale. The first
    // few times are taken on cold caches.
    const Nanos by_own_time =
        own_times_ >= 16 ? 256 * (with_clock_ - std::min(with_clock_, clock_alone_)) : 0;
    // An answer that was signed ahead takes under 5 us, and one that is signed now over 60.
    costly_from_ = std::max(by_own_time, std::clamp(static_cast<Nanos>(3 * overhead_),
                                                    15 * one_microsecond, 50 * one_microsecond));
}

bool WorkerLoad::is_used_up() const noexcept
{
    // A few slow answers in a row are chance, and fill no buffer.
    return busy_for_ >= (busy_queries_ >= 100 ? 100 : 700) * one_millisecond ||
           starved_windows_ >= windows_to_show_limit;
}

double WorkerLoad::budget() const noexcept
{
    return std::max(aim * allowed() - other_work_, least_budget * allowed());
}

} // namespace xrrl
