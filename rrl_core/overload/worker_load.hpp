// Measures how one worker spends its time, and tells when it is about to be used up.
#pragma once

#include "rrl_core/base/worker_clock.hpp"

namespace xrrl {

// It is for one thread. All zeroes is a worker that has done nothing yet.
class WorkerLoad {
public:
    // The time is added up in periods of at least this length.
    static constexpr Nanos period = 20 * one_millisecond;

    // Adds a query that stands for `weight`. `costly` is whether a refusal could have saved its
    // time. Returns whether a period has ended.
    bool add(Nanos duration, unsigned weight, bool costly, Nanos now,
             const WorkerClock &clock) noexcept;
    // The guard has taken so long to read a query's question and the clock, and the clock alone.
    void note_own_time(Nanos with_clock, Nanos clock_alone) noexcept;
    // The worker has been kept from running while its queries piled up.
    void note_stall() noexcept { period_.stalled = true; }
    // The worker is taken to have a whole processor again.
    void forget_cpu_limit() noexcept
    {
        withheld_ = 0;
        best_share_ = last_share_;
    }

    // Refusing an answer that is quicker than this saves too little.
    [[nodiscard]] Nanos costly_from() const noexcept { return costly_from_; }
    // Costly answers took enough of the last period to be worth a closer look.
    [[nodiscard]] bool is_strained() const noexcept { return strained_; }
    // Besides, the worker has had no time to spare for more than a few queries.
    [[nodiscard]] bool is_full() const noexcept { return busy_queries_ >= 50; }
    // It has been so for longer than chance explains.
    [[nodiscard]] bool is_used_up() const noexcept;
    // The share of the clock that all other work leaves to costly answers.
    [[nodiscard]] double budget() const noexcept;

private:
    struct Totals {
        // Whatever the clock says, a worker that never waits for a query has had all that it can.
        [[nodiscard]] bool is_starved() const noexcept { return stalled || !slept; }

        std::uint64_t queries;
        Nanos elapsed;
        Nanos occupied;
        Nanos costly;
        bool slept;
        bool stalled;
    };

    // The share of the clock that the worker can get.
    [[nodiscard]] double allowed() const noexcept { return 1 - withheld_; }
    [[nodiscard]] bool uses_budget(const Totals &totals) const noexcept;
    void set_costly_from() noexcept;
    void close_period(Totals totals, Nanos cpu) noexcept;
    void estimate_cpu_limit(const Totals &last) noexcept;

    Totals period_;
    Nanos period_began_;
    WorkerClock::ThreadUsage before_;
    // These two are smoothed. The second is the share of the clock for all but costly answers.
    double overhead_;
    double other_work_;
    // The shortest of each of the guard's own times, and how many there have been.
    Nanos with_clock_;
    Nanos clock_alone_;
    std::uint64_t own_times_;
    Nanos costly_from_;
    bool strained_;
    // These two count from when the worker last had time to spare.
    Nanos busy_for_;
    std::uint64_t busy_queries_;

    // A CPU quota stops a thread once in 100 ms, so it shows only in a window of that length.
    Totals window_;
    unsigned starved_windows_;
    double last_share_;
    // These are shares of the clock: what the worker cannot get, the most that it got in a window
    // since it was last stalled, and the least that stalls may leave it.
    double withheld_;
    double best_share_;
    double least_share_;
};

} // namespace xrrl
