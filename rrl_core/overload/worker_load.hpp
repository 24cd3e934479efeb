// Measures how one worker spends its time, and tells when it is about to be used up.
#pragma once

#include "rrl_core/base/worker_clock.hpp"

namespace xrrl {

// One query's time from the first hook to the last.
struct Timing {
    Nanos duration = 0;
    // How many queries it stands for.
    unsigned weight = 0;
    bool made_up = false;
};

// For one thread. All zeroes is a worker that has done nothing yet.
class WorkerLoad {
public:
    // So long a stretch is added up at a time.
    static constexpr Nanos period = 20 * one_millisecond;

    // `refusable` is whether a refusal could have saved the time. Returns whether a period ended.
    bool add(Timing timing, bool refusable, Nanos now, const WorkerClock &clock) noexcept;

    // Refusing an answer that is quicker than this saves too little.
    [[nodiscard]] Nanos costly_from() const noexcept;
    // Costly answers took enough of the last period to be worth a closer look.
    [[nodiscard]] bool is_strained() const noexcept { return strained_; }
    // The worker has hardly been idle, for longer than chance explains.
    [[nodiscard]] bool is_used_up() const noexcept;
    // The share of the clock that all other work leaves to costly answers.
    [[nodiscard]] double budget() const noexcept;
    // The budget, but it grows only while it is used. A pause between pulses would raise the budget
    // by all the time that the next pulse's refusals take.
    [[nodiscard]] double pace() const noexcept;

private:
    struct Sums {
        std::uint64_t queries;
        Nanos in_hooks;
        Nanos costly;
    };

    void close_period(Nanos elapsed, Nanos cpu, bool slept) noexcept;

    Sums sums_;
    Nanos period_began_;
    WorkerClock::ThreadUsage before_;
    // Smoothed: what a query costs outside the hooks, and the share of all but costly answers.
    double overhead_;
    double other_work_;
    double other_work_held_;
    bool strained_;
    // Since the worker was last idle.
    Nanos busy_for_;
    std::uint64_t busy_queries_;
};

} // namespace xrrl
