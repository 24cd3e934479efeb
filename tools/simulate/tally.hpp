// What a replay adds up.
#pragma once

#include "rrl_core/report/ranking.hpp"
#include "rrl_core/report/record.hpp"
#include "tools/capture/dissector.hpp"

namespace xrrl {

// Counts are exact for up to so many networks or names.
inline constexpr std::size_t ranked = 8192;
using NetworkRanking = Ranking<Network, ranked>;

struct Verdicts {
    void add(Verdict verdict) noexcept
    {
        ++(verdict == Verdict::send ? sent : verdict == Verdict::drop ? dropped : slipped);
    }
    [[nodiscard]] std::uint64_t limited() const noexcept { return slipped + dropped; }
    [[nodiscard]] std::uint64_t responses() const noexcept { return sent + limited(); }

    std::uint64_t sent = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
};

// A few intervals that widen as time goes on.
struct Timeline {
    static constexpr std::size_t max_intervals = 20;

    void add(Millis time, Verdict verdict);

    Millis interval = one_second;
    std::vector<Verdicts> intervals;
};

struct LimitedName {
    std::string_view response_class;
    std::string name;
    auto operator<=>(const LimitedName &) const = default;
};

struct Tally {
    void add(const Exchange &exchange, Decision decision, Network client_network);

    Verdicts total;
    std::array<Verdicts, response_class_count> by_class;
    std::array<std::uint64_t, limit_count> by_limit{};
    std::uint64_t exempt = 0;
    std::uint64_t untracked = 0;
    std::uint64_t query_bytes = 0;
    std::uint64_t bytes_before = 0;
    std::uint64_t bytes_after = 0;
    Timeline timeline;
    NetworkRanking networks;
    Ranking<LimitedName, ranked> names;
};

} // namespace xrrl
