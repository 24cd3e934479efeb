// Shares each byte account among the clients inside it, so that the loudest are refused first.
//
// While an account is less than half used, whoever comes is served. Beyond that, the more a client
// has lately drawn, the more it must leave behind. That is the dynamic threshold of shared switch
// buffers (Choudhury and Hahne, 1998). Loud clients then hold the account at their own level, and
// what lies below it is there for everybody who is quieter.
#pragma once

#include "rrl_core/limiter/client_credit.hpp"

namespace xrrl {

// For one response. It changes nothing before note_drawn().
class FairShare {
public:
    // `budget` is the limiter that has the byte accounts.
    FairShare(const Limiter &budget, const Query &query, std::uint64_t cost, bool is_signed,
              const ClientCredit &credit) noexcept
        : budget_(budget), family_(budget.rules.family_of(query.client)), query_(query),
          credit_(credit), cost_(cost), is_signed_(is_signed)
    {
    }

    // `depth` is the rung's place on the ladder, or for the total one past the widest network.
    // Rungs are asked about in that order.
    [[gnu::always_inline]] Demand demand(std::size_t depth, const Rung &rung,
                                         BucketRef account) noexcept
    {
        const Level level =
            budget_.tables.table.level(account, rung.allowance, Instant(query_.now));
        return level.used + cost_ <= rung.plenty_until
                   ? Demand{cost_}
                   : Demand{cost_, cost_ + headroom(depth, rung, level)};
    }

    // Whether demand() has found that rung running short.
    [[nodiscard]] bool is_short(std::size_t depth) const noexcept
    {
        return (short_rungs_ >> depth & 1) != 0;
    }

    // For a response that all rungs have granted.
    void note_drawn() const noexcept
    {
        if (short_rungs_ != 0) {
            add_to_meters();
        }
    }

private:
    std::uint64_t headroom(std::size_t depth, const Rung &rung, Level level) noexcept;
    double loudness(std::size_t depth) noexcept;
    // What the client's network has drawn with responses like this one.
    [[nodiscard]] double network_bytes() const noexcept;
    bool comes_first(std::size_t depth, const Rung &rung) noexcept;
    void add_to_meters() const noexcept;

    [[nodiscard]] bool is_small() const noexcept { return cost_ <= query_.size; }
    [[nodiscard]] std::uint64_t meter(std::size_t depth) const noexcept;
    [[nodiscard]] std::uint64_t known_share_key(std::size_t depth) const noexcept;

    const Limiter &budget_;
    const FamilyRules &family_;
    const Query &query_;
    const ClientCredit &credit_;
    const std::uint64_t cost_;
    const bool is_signed_;
    // The loudness is that of so many of the client's meters, of which the last read `member_`.
    std::size_t meters_read_ = 0;
    double loudness_ = 0;
    double member_ = 0;
    // Each has a bit for each depth.
    unsigned short_rungs_ = 0;
    unsigned came_first_ = 0;
};

} // namespace xrrl
