// The busiest zones, limited or not.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/report/leaderboard.hpp"
#include "rrl_core/report/zone_counts.hpp"

#include <string>

namespace xrrl {

struct BusyZone {
    // Empty for the queries of no known zone.
    [[nodiscard]] std::string text() const { return NameText(name.view()).chars; }
    [[nodiscard]] std::pair<std::string, bool> key() const { return {text(), dry_run}; }
    [[nodiscard]] std::uint64_t hash() const noexcept { return public_hash(name.view()); }
    [[nodiscard]] bool is_same(const BusyZone &other) const noexcept
    {
        return dry_run == other.dry_run && same_name(name.view(), other.name.view());
    }
    [[nodiscard]] std::uint64_t weight() const noexcept { return counts.weight(); }
    void add(const BusyZone &more) noexcept
    {
        counts += more.counts;
        is_unhosted = more.is_unhosted;
    }
    void close_period(const BusyZone *period, bool /*keeps_labels*/) noexcept
    {
        recent = period != nullptr ? period->counts : ZoneCounts{};
    }

    NameCopy name;
    bool dry_run = false;
    // The name is a domain that is asked for here, though the server has no such zone.
    bool is_unhosted = false;
    ZoneCounts counts;
    ZoneCounts recent{};
};

using TopZones = Leaderboard<BusyZone, 32>;

} // namespace xrrl
