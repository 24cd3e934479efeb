// What a zone's queries have cost.
#pragma once

#include <algorithm>
#include <cstdint>

namespace xrrl {

struct ZoneCounts {
    // One query that stands for `weight`.
    static ZoneCounts of(std::uint64_t weight, bool made_up, bool refused, std::uint64_t bytes,
                         std::uint64_t nanoseconds) noexcept
    {
        return {.queries = weight,
                .made_up = made_up ? weight : 0,
                .refused = refused ? weight : 0,
                .sent_bytes = weight * bytes,
                .nanoseconds = weight * nanoseconds};
    }
    ZoneCounts &operator+=(const ZoneCounts &more) noexcept
    {
        queries += more.queries;
        made_up += more.made_up;
        refused += more.refused;
        sent_bytes += more.sent_bytes;
        nanoseconds += more.nanoseconds;
        limited += more.limited;
        return *this;
    }
    // Roughly the microseconds that the queries cost the server, the kernel's share included.
    [[nodiscard]] std::uint64_t weight() const noexcept
    {
        return 4 * std::max(queries, limited) + nanoseconds / 1000;
    }

    std::uint64_t queries = 0;
    std::uint64_t made_up = 0;
    // The queries that overload-protection refused.
    std::uint64_t refused = 0;
    std::uint64_t sent_bytes = 0;
    // 0 where the host does not time its queries.
    std::uint64_t nanoseconds = 0;
    // Unlike the rest, this is no estimate from a sample.
    std::uint64_t limited = 0;
};

} // namespace xrrl
