// The recommended policy splits a pool of made-up names into lanes. One name is still held to the
// rate, and a resolver's many names are not.
#pragma once

#include "rrl_core/dns/classify.hpp"
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/limiter/decision.hpp"
#include "rrl_core/limiter/rules.hpp"

namespace xrrl {

class Lanes {
public:
    // No flood of unsigned queries uses up the flow of a signed response.
    static constexpr unsigned of_signed = 1;
    // Where the bytes hold a flood of many names, each name has a lane of its own. Otherwise there
    // are only so many.
    static constexpr unsigned shared = 64;

    // `budget` are the rules of the limiter that has the byte accounts.
    Lanes(const Rules &rules, const Rules &budget) noexcept : rules_(rules), budget_(budget) {}

    // `term_for` gives the name_term() of a name.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t of(const Response &response,
                                                          const auto &term_for) const noexcept
    {
        if (!is_split(response)) {
            return response.is_signed ? of_signed : 0;
        }
        const std::uint64_t hash = break_pattern(term_for(response.query_name));
        return of_signed + 1 +
               (has_lane_per_name() ? static_cast<std::uint32_t>(hash) : hash % shared);
    }

    [[gnu::always_inline]] [[nodiscard]] CountedBy
    counted_by(const Response &response) const noexcept
    {
        return is_split(response) && has_lane_per_name() ? CountedBy::query_name : CountedBy::flow;
    }

private:
    // Without its name, a made-up response stays in the one pool.
    [[gnu::always_inline]] [[nodiscard]] bool is_split(const Response &response) const noexcept
    {
        const Flow &flow = response.flow;
        return flow.is_made_up() && rules_.splits[static_cast<std::size_t>(flow.kind)] &&
               !response.query_name.empty() && !response.is_signed;
    }
    [[nodiscard]] bool has_lane_per_name() const noexcept { return budget_.limits.bytes != 0; }

    const Rules &rules_;
    const Rules &budget_;
};

} // namespace xrrl
