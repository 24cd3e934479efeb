// The one record of what has been limited. The log, the metrics, `top` and `why` are views of it.
#pragma once

#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/overload/domain_finder.hpp"
#include "rrl_core/report/incidents.hpp"
#include "rrl_core/report/journal.hpp"
#include "rrl_core/report/recorder.hpp"

#include <list>

namespace xrrl {

// One thread at a time may call. Its size is bounded, whatever the traffic.
class Ledger {
public:
    // One configuration.
    struct Source {
        const Policy &policy;
        const Rules &rules;
        const SharedTables &tables;
        Recorder &recorder;
        CounterSources &counters;
        // Those of the status files in which it shows.
        std::vector<Board *> boards{};
        // The host logs under the name of another section.
        bool is_beside_global = false;
    };

    struct Sources {
        std::map<const Policy *, Source> by_policy;
        // Of those that share their tables, recorder, counters and boards, one is enough here.
        std::vector<const Source *> distinct;
    };

    // Takes over what the workers have counted and recorded, and gives the lines for the log.
    // Unless `is_urgent`, records may be left for a later call. Throws std::bad_alloc.
    Journal::Lines update(const Sources &sources, Moment now, bool is_urgent);

    [[nodiscard]] const History &history() const noexcept { return history_; }
    // The enforcing one, and then the dry run's.
    [[nodiscard]] std::span<const IncidentTracker, 2> incidents() const noexcept
    {
        return incidents_;
    }
    [[nodiscard]] Millis started() const noexcept { return started_.value_or(0); }

    // The board has all sections, with a status file or without.
    Board board;

private:
    // Refusals that have looked forged, though their retries may have been under way.
    struct Doubt {
        Network network;
        Address client;
        Millis last = 0;
        std::uint64_t count = 0;
    };

    void settle_doubts(std::span<const SharedTables *const> tables, Millis now);
    void drain(Recorder &recorder, const Sources &sources, Millis now, Journal::Lines &lines);
    void add_to_history(const Filed &filed, const Source &source, Journal::Lines &lines);

    History history_;
    Journal journal_;
    std::array<IncidentTracker, 2> incidents_{IncidentTracker(false), IncidentTracker(true)};
    // The oldest comes first. A deque would allocate as the ledger is made, which must not fail.
    std::list<Doubt> doubts_;
    DomainFinder domains_{};
    Millis domains_fresh_until_ = 0;
    std::optional<Millis> started_;
    Millis rests_until_ = 0;
};

// An override keeps its known clients in the global section's tables, so all are asked.
bool is_known_to_any(std::span<const SharedTables *const> tables, Address client,
                     Millis now) noexcept;

} // namespace xrrl
