// The counters and the top lists of some sections: those of one status file, or all.
#pragma once

#include "rrl_core/report/counters.hpp"
#include "rrl_core/report/ranking.hpp"
#include "rrl_core/report/record.hpp"

#include <map>

namespace xrrl {

// A record, with what the ledger has worked out about it.
struct Filed {
    const Record &record;
    bool dry_run;
    Network client_network;
    // The text is empty if the zone is not known. It may be that of a domain that is not hosted.
    std::string zone;
    bool is_unhosted;
    // The text is empty unless all its refusals were for one name.
    std::string name{};
    // The client has used a stream of late.
    bool is_known = false;
    // The option that set the limit.
    Option option = Option::rate_limit;
};

struct LimitedNetwork {
    // The limit, the class, the name and the option. An empty name stands for any.
    using Cause = std::tuple<Reason, std::string_view, std::string, Option>;
    struct Count {
        std::uint64_t limited = 0;
        Millis last = 0;
    };

    Network network;
    bool dry_run = false;
    Millis last = 0;
    // One of the limited addresses, and whether any of them had used a stream.
    Address client{};
    bool has_known_client = false;
    std::map<Cause, Count> causes{};
};

struct BusyZone {
    std::string name;
    bool dry_run = false;
    bool is_unhosted = false;
    Usage usage{};
    // The time up to the last period's end, and the share of a worker in that period.
    std::uint64_t closed_nanoseconds = 0;
    std::uint64_t worker_per_mille = 0;
};

// A network that UDP responses go to, limited or not.
struct Receiver {
    Network network;
    bool dry_run = false;
    Usage usage{};
};

// Only one thread may call. Its size does not depend on the number of zones or clients.
class Board {
public:
    static constexpr std::size_t shown = 20;
    template <class Thing>
    using List = Ranking<Thing, 512>;

    void add(const Counts &more, bool dry_run) noexcept;
    void add(const Filed &filed);

    // The lists rank by what has happened of late, so this must be called every few seconds.
    void close_period(Millis now);
    [[nodiscard]] Millis closed_at() const noexcept { return closed_at_; }

    // What is enforced, and then the dry runs.
    std::array<Counts, 2> counts{};
    List<LimitedNetwork> limited;
    List<BusyZone> zones;
    List<Receiver> receivers;

private:
    Millis closed_at_ = 0;
};

} // namespace xrrl
