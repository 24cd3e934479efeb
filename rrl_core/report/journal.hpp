// The log's view of the episodes: when they begin and end, as far as log-period allows.
#pragma once

#include "rrl_core/report/history.hpp"

namespace xrrl {

// `record` is the episode's first. `is_beside_global` is about the section that has refused it.
std::string beginning_line(const Subject &subject, const Record &record, Option option,
                           bool is_beside_global = false);
std::string ending_line(const Subject &subject, const Episode &episode);

// Only one thread may call. Each call adds what is to be logged to `lines`.
class Journal {
public:
    using Lines = std::vector<std::string>;

    void note_beginning(const Subject &subject, std::shared_ptr<const Episode> episode,
                        const Record &record, const Policy &policy, bool is_beside_global,
                        Lines &lines);
    // The history must have all refusals up to `now`. An ending needs no room under log-period,
    // since its beginning has had that.
    void note_endings(Millis now, Lines &lines);

private:
    static constexpr std::uint64_t lines_per_period = 10;
    static constexpr std::size_t most_open = 1000;
    static_assert(most_open < History::capacity, "the history cannot forget open episodes");

    struct Period {
        Millis end = 0;
        std::uint64_t logged = 0;
        std::uint64_t left_out = 0;
    };
    // A flood's many networks must leave lines for its zone, and a dry run for what is enforced.
    using Topic = std::tuple<Subject::Kind, bool, Millis>;

    static void close(const Topic &topic, const Period &period, Lines &lines);

    std::map<Topic, Period> periods_;
    // The episodes whose beginning has been logged.
    std::map<Subject, std::shared_ptr<const Episode>> open_;
};

} // namespace xrrl
