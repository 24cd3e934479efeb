// Joins the limiting of a whole server into incidents, each with one summary.
#pragma once

#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/report/board.hpp"
#include "rrl_core/report/distinct_count.hpp"

#include <optional>

namespace xrrl {

// Times are Unix times in milliseconds.
struct Incident {
    Millis start = 0;
    Millis end = 0;
    bool is_over = false;
    // In limited responses a second.
    std::uint64_t peak_rate = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    std::uint64_t saved_bytes = 0;
    std::uint64_t networks = 0;
    std::uint64_t known_resolvers = 0;
    // To all clients, from the sample. It is 0 where there is none.
    std::uint64_t sent_bytes = 0;
    // Each is empty unless it has a tenth of the refusals.
    std::string top_limit;
    std::string top_network;
    std::string top_zone;
    std::string top_name;
    // This is "forged", "relayed", or empty if there is no telling.
    std::string looked;
};

// The log's line for an incident that is over.
std::string summary_line(const Incident &incident);

// The monotonic and the Unix time of one moment.
struct Moment {
    [[nodiscard]] Millis unix_time_of(Millis time) const noexcept
    {
        return unix_time - std::min(unix_time, monotonic - std::min(time, monotonic));
    }

    Millis monotonic;
    Millis unix_time;
};

// Each mode has its own, and only one thread may call.
class IncidentTracker {
public:
    // Fewer limited responses than this in two seconds are a trickle.
    static constexpr std::uint64_t trickle = 100;
    static constexpr Millis quiet = 15 * one_second;
    static constexpr std::size_t remembered = 5;

    explicit IncidentTracker(bool dry_run) noexcept : dry_run_(dry_run) {}

    // The totals come from the counters, which miss nothing, and the rest from the records.
    void add(const Counts &counts) noexcept;
    // Returns how many refusals look forged because no retry has come. One may yet.
    std::uint64_t add(const Filed &filed, const Rules &rules);
    void note_retried(std::uint64_t count) noexcept { current_.tally.retried += count; }

    // Follows each round of adding. Gives the line for the log if an incident has begun or ended.
    std::optional<std::string> advance(Moment now);

    // The latest comes first, and may be under way.
    [[nodiscard]] std::vector<Incident> recent() const;
    [[nodiscard]] bool is_under_way() const noexcept { return open_.has_value(); }
    [[nodiscard]] std::uint64_t total() const noexcept { return total_; }

private:
    struct Tally {
        [[nodiscard]] std::uint64_t limited() const noexcept { return slipped + dropped; }
        void add(const Tally &more);

        std::optional<Millis> first;
        Millis last = 0;
        std::uint64_t slipped = 0;
        std::uint64_t dropped = 0;
        std::uint64_t saved_bytes = 0;
        DistinctCount networks;
        DistinctCount resolvers;
        std::uint64_t sent_bytes = 0;
        // Of the refusals that were recorded, so many looked forged or relayed.
        std::uint64_t recorded = 0;
        std::uint64_t forged = 0;
        std::uint64_t relayed = 0;
        // So many looked forged at first, and turned out not to be.
        std::uint64_t retried = 0;
        Ranking<std::string, limit_count> limits;
        Ranking<Network, 128> victims;
        Ranking<std::string, 128> zones;
        Ranking<std::string, 128> names;
    };
    // About one second of limiting.
    struct Window {
        [[nodiscard]] std::uint64_t rate(Millis end) const noexcept
        {
            return tally.limited() * one_second / std::max(end - start, one_second);
        }

        Millis start = 0;
        Tally tally;
    };
    struct Open {
        Incident incident;
        // The tally has all windows but the current one.
        Tally tally;
        Millis first_loud = 0;
        Millis last_loud = 0;
    };

    [[nodiscard]] Incident summary() const;

    bool dry_run_;
    std::optional<Window> previous_;
    Window current_;
    std::optional<Open> open_;
    std::vector<Incident> ended_;
    std::uint64_t total_ = 0;
};

} // namespace xrrl
