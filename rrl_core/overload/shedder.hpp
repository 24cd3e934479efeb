// Shares one worker's time for costly answers among the queries of flooded zones, by priority.
//
// The backlog is the time by which costly answers are ahead of their budget. A query is admitted
// while the backlog is only a few answers long, so what is let through is evenly spread. The cutoff
// is the priority at which the budget runs out. Queries above it tolerate a longer backlog than
// those at it, and queries below it a shorter one. Names in use that are above it always pass, if
// they are really asked for.
#pragma once

#include "rrl_core/base/worker_clock.hpp"
#include "rrl_core/overload/name_history.hpp"

namespace xrrl {

// It is for one thread, and is made anew for each flood.
class LoadShedder {
public:
    static constexpr unsigned most_quietness = 8;

    struct Candidate {
        NameUse name = NameUse::unknown;
        // It came over a stream, or from an address that retries.
        bool really_asking = false;
        // How often its network's or its name's count would have to double to be the highest.
        unsigned quietness = 0;
        Nanos cost = 0;
    };

    // `budget` is the share of the clock that costly answers may take. `random` is uniform.
    [[nodiscard]] bool has_room_for(const Candidate &candidate, std::uint64_t random, double budget,
                                    Nanos now) noexcept;
    // Tells whether it is worth refusing, though there is room, while a socket's buffer fills up.
    [[nodiscard]] bool yields_to_full_buffer(const Candidate &candidate) const noexcept;
    void note_refusal() noexcept { has_refused_ = true; }
    // Tells whether there are so many like it, and really asking, that they would move the flood to
    // TCP.
    [[nodiscard]] bool is_part_of_relayed_flood(Candidate candidate, double budget) const noexcept;
    [[nodiscard]] bool is_relayed() const noexcept { return is_relayed_; }
    // For each costly answer. `spared` is true if it did not have to be admitted.
    void charge(Nanos duration, bool spared, double budget, Nanos now) noexcept;
    // Moves the cutoff, at the end of a period that took `elapsed`.
    void review(Nanos elapsed, double budget) noexcept;

private:
    // The priorities, lowest first. Most have a step for each degree of quietness.
    static constexpr unsigned unproven = 0;
    static constexpr unsigned unknown_name = unproven + most_quietness + 1;
    static constexpr unsigned probable_name = unknown_name + most_quietness + 1;
    static constexpr unsigned unproven_in_use = probable_name + most_quietness + 1;
    static constexpr unsigned name_in_use = unproven_in_use + 1;
    static constexpr unsigned not_flooded = name_in_use + most_quietness + 1;

    using ByPriority = std::array<float, not_flooded + 1>;

    static unsigned priority_of(const Candidate &candidate) noexcept;
    [[nodiscard]] double demand_between(unsigned first, unsigned end) const noexcept;
    [[nodiscard]] bool is_among_quietest(unsigned priority) const noexcept;
    void drain(double budget, Nanos now) noexcept;

    double backlog_{};
    Nanos drained_at_{};
    // The mean of the recent costly answers, in nanoseconds.
    double typical_cost_{};
    double to_next_win_{};

    // The time that was asked for in this period.
    ByPriority asked_{};
    bool has_refused_{};
    // The same over the recent periods that were over the budget, and the length of those periods.
    // Pauses do not count, so that a flood in pulses is held from the start of each.
    ByPriority demand_{};
    float busy_time_{};

    // These follow from the demand.
    unsigned cutoff_ = not_flooded;
    unsigned quietest_from_ = unknown_name;
    double lottery_odds_{};
    double share_that_fits_{};
    bool is_relayed_{};
};

} // namespace xrrl
