// overload-protection: keeps one worker from being used up by answers that are costly to build.
//
// The guard times a sample of the queries, and all those of zones with costly answers, whose names
// it learns. Once the worker is used up, the zones that ask for more than a fair part of its time
// are flooded, and the LoadShedder picks which of their queries are answered.
#pragma once

#include "rrl_core/dns/lookup.hpp"
#include "rrl_core/dns/query.hpp"
#include "rrl_core/overload/costly_zones.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"
#include "rrl_core/overload/followed_zones.hpp"
#include "rrl_core/overload/shedder.hpp"
#include "rrl_core/overload/worker_load.hpp"
#include "rrl_core/overload/zone_marks.hpp"
#include "rrl_core/table/known_clients.hpp"

namespace xrrl {

// One query's time from the first hook to the last.
struct Timing {
    Nanos nanoseconds = 0;
    // How many queries it stands for. It is 0 if the query was not timed.
    std::uint16_t weight = 0;
    // Its name is missing or synthesised; or, if it was refused, not known to be in use.
    bool made_up = false;
};

// It is for one thread, and all instances on it. All zeroes is a worker that has done nothing yet.
class alignas(cache_line) OverloadGuard { // NOLINT(*-member-init): it lives in zeroed memory.
public:
    // Of the cheap queries that come in quick succession, one in so many is timed.
    static constexpr std::uint16_t sampling = 32;

    // What the guards of all workers tell each other. All zeroes is empty.
    struct Shared {
        NameHistory names;
        // One worker's refusals send queries to another over TCP, and that one must not learn the
        // flood's names either.
        ZoneMarks flooded;
        ZoneMarks tcp_is_full;
        std::atomic<Millis> tcp_gives_way_until;
        // These two count the queries for flooded zones.
        CountMinSketch networks;
        CountMinSketch names_in_use;
        // This counts the suffixes of names outside all zones.
        CountMinSketch suffixes;
    };

    // One query, and all that it is judged with.
    struct Context {
        const Query &query;
        // This is null if the host offers no view of the query.
        const Lookup *lookup;
        const WorkerClock &clock;
        const HashSecret &secret;
        const KnownClients &clients;
        Shared &shared;
        bool dry_run;
    };

    enum class Action : std::uint8_t {
        admit,
        // A real client gets its answer over TCP, and a forged one gets nothing.
        truncate,
        // SERVFAIL ends the lookup, where a truncated reply would move the flood to TCP.
        fail,
        // Resolvers cache a failure but retry a loss, so a name in use is never failed.
        drop,
    };
    struct Ruling {
        Action action = Action::admit;
        // It is the zone's first refusal for some seconds.
        bool is_news = false;
    };

    // Each instance that sees a query enters before the lookup and leaves after it. The time runs
    // from the first to the last. If this returns true, the query is timed and start() must follow.
    [[gnu::always_inline]] bool enter(const Query &query) noexcept
    {
        if (entered_++ != 0) [[unlikely]] {
            return weight_ != 0;
        }
        return query.now >= due_ || followed_.contains(query.zone_id) || --countdown_ < 0;
    }
    void start(const Context &context) noexcept;

    // This is for an instance that could refuse a timed query. It needs the lookup.
    [[nodiscard]] Ruling rule(const Context &context, Address network) noexcept;

    // If this returns false, the query is timed and stop() must follow. `response` may be null.
    [[nodiscard]] bool leave_untimed() noexcept
    {
        if (weight_ != 0) [[unlikely]] {
            return false;
        }
        --entered_;
        return true;
    }
    Timing stop(const Context &context, const Response *response, bool truncated) noexcept;

private:
    // The query that is being timed. Keys are hashes, and 0 until they are needed.
    struct Current {
        Nanos started = 0;
        bool refusable = false;
        bool refused = false;
        // The shedder was asked about it.
        bool contested = false;
        Address network;
        std::uint64_t zone_key = 0;
        std::uint64_t network_key = 0;
        std::uint64_t name_key = 0;
        bool in_zone_file = false;
        NameUse name = NameUse::unknown;
        CostlyZones::Kind kind;
    };

    void examine(const Context &context, const Question &question) noexcept;
    [[nodiscard]] bool is_behind(const Context &context) const noexcept;
    [[nodiscard]] unsigned count_quietness(const Context &context) const noexcept;
    [[nodiscard]] Action shed(const Context &context, Nanos cost) noexcept;
    void learn_name(const Context &context, const Question &question,
                    const Response *response) const noexcept;
    [[nodiscard]] bool account_for(const Context &context, const Response *response, Nanos duration,
                                   Nanos now) noexcept;
    void measure_own_speed(const Context &context) noexcept;
    void review(Nanos now) noexcept;

    // Untimed queries touch only these, and one entry of `followed_`.
    unsigned entered_;
    std::uint16_t weight_;
    std::int64_t countdown_;
    Millis due_;
    FollowedZones followed_;

    std::uint64_t draws_;
    Current current_;
    // When the last timed query would have ended had the thread not been held up.
    Nanos ran_until_;
    // The recent peak of the answers' durations.
    Nanos longest_;
    WorkerLoad load_;
    Nanos watching_until_;
    Nanos shedding_until_;
    Nanos reviewed_at_;
    FadingSum time_watched_;
    LoadShedder shedder_;
    CostlyZones zones_;
};

} // namespace xrrl
