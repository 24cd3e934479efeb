// The busiest zones, limited or not, from a sample of the queries.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/report/leaderboard.hpp"

#include <string>

namespace xrrl {

struct ZoneCounts {
    // One query that stands for `weight`.
    static ZoneCounts of(std::uint64_t weight, bool made_up, bool refused, std::uint64_t bytes,
                         std::uint64_t nanoseconds) noexcept
    {
        return {weight, made_up ? weight : 0, refused ? weight : 0, weight * bytes,
                weight * nanoseconds};
    }
    ZoneCounts &operator+=(const ZoneCounts &more) noexcept
    {
        queries += more.queries;
        made_up += more.made_up;
        refused += more.refused;
        sent_bytes += more.sent_bytes;
        nanoseconds += more.nanoseconds;
        return *this;
    }
    // Roughly the microseconds that they cost the server, the kernel's share included.
    [[nodiscard]] std::uint64_t weight() const noexcept { return 4 * queries + nanoseconds / 1000; }

    std::uint64_t queries = 0;
    std::uint64_t made_up = 0;
    // These were refused by overload-protection.
    std::uint64_t refused = 0;
    std::uint64_t sent_bytes = 0;
    // 0 where the host does not time its queries.
    std::uint64_t nanoseconds = 0;
};

struct BusyZone {
    // Empty for the queries of no known zone.
    [[nodiscard]] std::string text() const { return NameText(name.view()).chars; }
    [[nodiscard]] std::pair<std::string, bool> key() const { return {text(), dry_run}; }
    [[nodiscard]] std::uint64_t weight() const noexcept { return counts.weight(); }

    NameCopy name;
    bool dry_run = false;
    ZoneCounts counts;
    ZoneCounts recent{};
};

struct ZoneSample {
    [[nodiscard]] std::uint64_t hash() const noexcept { return public_hash(zone); }
    [[nodiscard]] bool is_of(const BusyZone &busy) const noexcept
    {
        return busy.dry_run == dry_run && same_name(busy.name.view(), zone);
    }
    [[nodiscard]] std::uint64_t weight() const noexcept { return seen.weight(); }
    [[nodiscard]] const ZoneCounts &counts() const noexcept { return seen; }
    [[nodiscard]] BusyZone item() const noexcept { return {NameCopy(zone), dry_run, seen}; }

    Name zone;
    bool dry_run = false;
    ZoneCounts seen;
};

using TopZones = Leaderboard<BusyZone, 32>;

} // namespace xrrl
