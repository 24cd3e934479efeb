// Keeps the whole server's picture, from what the workers have counted and recorded.
#pragma once

#include "rrl_core/report/domain_finder.hpp"
#include "rrl_core/report/history.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

#include <set>

namespace xrrl {

// A configuration, and the status files in which it shows.
struct WatchedSection {
    std::shared_ptr<CompiledConfig> compiled;
    std::vector<StatusFile *> status_files;
    // Otherwise it is about to be freed.
    bool is_in_use;
};

// One thread at a time may call.
class Monitor {
public:
    // Brings the boards, the history and the incidents up to date, and logs what has ended. Unless
    // `is_urgent`, refusals may be left for a later call.
    void collect(std::span<const WatchedSection> sections, Moment now, const Host &host,
                 bool is_urgent);

    [[nodiscard]] const LimitHistory &history(bool dry_run) const noexcept
    {
        return histories_[dry_run ? 1 : 0];
    }
    [[nodiscard]] std::span<const IncidentTracker, 2> incidents() const noexcept
    {
        return incidents_;
    }
    [[nodiscard]] Millis started() const noexcept { return started_.value_or(0); }
    // When overload-protection last refused a query for this zone, if that is recent.
    [[nodiscard]] std::optional<Millis> last_overload(Name zone) const;

    // The board has all sections, with a status file or without.
    StatusBoard board;

private:
    struct Sections {
        // An override keeps its known clients in the global section's tables, so all are asked.
        [[nodiscard]] bool know(Address client, Millis now) const noexcept;

        std::map<const Policy *, const WatchedSection *> by_policy;
        std::set<const OwnedTables *> tables;
    };

    void drain(Recorder &recorder, const Sections &sections, Millis now);
    void take(const Refusals &refusals, std::span<const Name, 3> names, bool is_known,
              const WatchedSection &section);
    [[nodiscard]] BusyZone zone_of(std::span<const Name> names, bool is_unhosted,
                                   const WatchedSection &section) const noexcept;
    void for_each_board(const WatchedSection &section, const auto &visit);

    // In both, what is enforced comes first, and then the dry runs.
    std::array<LimitHistory, 2> histories_;
    std::array<IncidentTracker, 2> incidents_{IncidentTracker(false), IncidentTracker(true)};
    DomainFinder domains_;
    // The keys are names as text.
    std::map<std::string, Millis> overloads_;
    std::optional<Millis> started_;
    Millis rests_until_ = 0;
};

} // namespace xrrl
