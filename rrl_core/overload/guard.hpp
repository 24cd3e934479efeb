// overload-protection: keeps one worker from being used up by answers that are costly to build.
//
// It times a sample of the queries, and all of them while costly answers strain the worker. Once
// the worker is used up, the zones that ask for more than a fair part of its time are flooded.
// Their answers then wait for room in the backlog: the time by which costly answers are ahead of
// their budget. Each query tolerates a backlog of a few answers, and more if its name is real or
// its network quiet. So what is let through is evenly spread, and there is no rate to tune.
#pragma once

#include "rrl_core/overload/costly_zones.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"

namespace xrrl {

// For one thread, and all instances on it. All zeroes is a worker that has done nothing yet.
class alignas(cache_line) OverloadGuard { // NOLINT(*-member-init): it lives in zeroed memory.
public:
    // Of the queries that come in quick succession, one in so many is timed.
    static constexpr unsigned sampling = 32;

    // A query that may be refused. The keys are hashes.
    struct Applicant {
        std::uint64_t zone = 0;
        // Differs between a network's real and made-up names.
        std::uint64_t network = 0;
        CostlyZones::Kind kind;
        // False where the host cannot tell.
        bool name_exists = false;
    };
    enum class Ruling : std::uint8_t { admitted, refused, newly_refused };
    // What became of it. Only an answer shows what its kind costs; an error may be quicker.
    enum class Result : bool { other, answer };

    // Each instance that sees a query enters before the lookup and leaves after it, and the time
    // runs from the first to the last. If this says that the query is timed, start() must follow,
    // and stop() takes the place of leave().
    [[gnu::always_inline]] bool enter(Millis now) noexcept
    {
        if (entered_++ != 0) [[unlikely]] {
            return weight_ != 0;
        }
        return now >= due_ || --countdown_ < 0;
    }
    bool is_timing_else_leave() noexcept
    {
        entered_ -= weight_ == 0 ? 1 : 0;
        return weight_ != 0;
    }

    void start(Millis now, const WorkerClock &clock) noexcept;
    // For an instance that could refuse the query. If true, rule() must follow.
    [[nodiscard]] bool wants_ruling() noexcept;
    [[nodiscard]] Ruling rule(const Applicant &applicant) noexcept;
    Timing stop(Result result, const WorkerClock &clock) noexcept;

private:
    // The query that is being timed.
    struct Current {
        Nanos started = 0;
        bool refusable = false;
        bool ruled = false;
        bool refused = false;
        Applicant applicant;
    };

    [[nodiscard]] Nanos tolerance(const Applicant &applicant, Nanos cost) noexcept;
    void drain_backlog(Nanos now) noexcept;
    void charge(Nanos duration, Result result, Nanos now) noexcept;
    void review(Nanos now) noexcept;

    // Untimed queries touch only these.
    unsigned entered_;
    unsigned weight_;
    std::int64_t countdown_;
    Millis due_;

    std::uint64_t draws_;
    Current current_;
    WorkerLoad load_;
    Nanos watching_until_;
    Nanos shedding_until_;
    Nanos reviewed_at_;
    FadingSum time_watched_;
    // The demand for costly answers over their budget, at its recent peak.
    float pressure_;
    double backlog_;
    Nanos drained_at_;
    CountMinSketch loudness_;
    CostlyZones zones_;
};

} // namespace xrrl
