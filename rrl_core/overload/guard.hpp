// overload-protection for one worker. It times a sample of the queries, and all those of zones with
// costly answers. It joins what is known of names and clients, the QueueSensor and the LoadShedder.
#pragma once

#include "rrl_core/dns/query.hpp"
#include "rrl_core/overload/awaited_retries.hpp"
#include "rrl_core/overload/domain_finder.hpp"
#include "rrl_core/overload/followed_zones.hpp"
#include "rrl_core/overload/queue_sensor.hpp"
#include "rrl_core/overload/stream_habits.hpp"
#include "rrl_core/table/known_clients.hpp"

namespace xrrl {

// One query's time from the first hook to the last.
struct Timing {
    Nanos nanoseconds = 0;
    // How many queries it stands for. It is 0 if the query was not timed.
    std::uint16_t weight = 0;
    // The name is missing or synthesised; or, if it was refused, not known to have records.
    bool made_up = false;
    // No other instance is still to finish this query.
    bool is_last = false;
};

// One guard serves one thread, and all instances on that thread. All zeroes is a worker that has
// done nothing yet.
class alignas(cache_line) OverloadGuard { // NOLINT(*-member-init): it lives in zeroed memory.
public:
    // Of the cheap queries that come in quick succession, one in so many is timed.
    static constexpr std::uint16_t sampling = 32;

    // What all workers know. All zeroes is empty.
    struct Shared {
        NameHistory names;
        AwaitedRetries retries;
        StreamHabits habits;
    };

    // One query, and all that it is judged with.
    struct Context {
        const Query &query;
        // The lookup is null if the host offers no view of the query.
        const Lookup *lookup;
        const WorkerClock &clock;
        const HashSecret &secret;
        const KnownClients &clients;
        Shared &shared;
        bool dry_run;
    };

    // A timed query's state, from start() to stop().
    struct Ticket {
        // How far the query has come. Each step includes those before it.
        enum class Step : std::uint8_t { timed, refusable, followed, observed, ruled };

        Nanos started;
        std::uint64_t host_zone;
        std::uint64_t zone_key;
        std::uint64_t name_key;
        Step step;
        NameKind kind;
        // The query is a transfer, NOTIFY or UPDATE, or names a TSIG key that the host has.
        bool is_privileged;
        LoadShedder::Ruling ruling;
    };

    // Each instance that sees a query enters before the lookup and leaves after it. If this returns
    // true, the query is timed and start() must follow.
    [[gnu::always_inline]] bool enter(const Query &query) noexcept
    {
        if (entered_++ != 0) [[unlikely]] {
            return weight_ != 0;
        }
        return query.now >= due_ || followed_.contains(query.zone_id) || --countdown_ < 0;
    }
    [[nodiscard]] Ticket start(const Context &context) noexcept;

    // Only an instance that could refuse a timed query rules. The call needs the lookup, and leaves
    // its ruling in the ticket.
    void rule(Ticket &ticket, const Context &context, Address network, bool may_truncate) noexcept;

    // If this returns false, the query is timed and stop() must follow. `response` may be null.
    [[nodiscard]] bool leave_untimed() noexcept
    {
        if (weight_ != 0) [[unlikely]] {
            return false;
        }
        --entered_;
        return true;
    }
    Timing stop(const Ticket &own, const Context &context, const Response *response) noexcept;

private:
    void plan_next_timing(Millis now) noexcept;
    void identify(Ticket &ticket, const Context &context, const Question &question) noexcept;
    void learn(Ticket ticket, const Context &context, const Response *response, Nanos now) noexcept;

    // Untimed queries touch only these, and one entry of `followed_`.
    unsigned entered_;
    std::uint16_t weight_;
    std::int64_t countdown_;
    Millis due_;
    FollowedZones followed_;

    Millis times_all_until_;
    std::uint64_t draws_;
    // Of several instances the first rules, but only the last sees what the answer has cost.
    bool has_ruled_;
    Ticket handed_over_;
    QueueSensor sensor_;
    DomainFinder domains_;
    LoadShedder shedder_;
};

} // namespace xrrl
