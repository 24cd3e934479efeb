// The recommended policy splits a pool of made-up names into lanes. One name is still held to the
// rate, and a resolver's many names are not.
#pragma once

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

    // Gives an unsigned response's lane. `term_for` gives the name_term() of a name.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t of(const Flow &flow, Name query_name,
                                                          const auto &term_for) const noexcept
    {
        if (!is_split(flow, query_name)) {
            return 0;
        }
        const std::uint64_t hash = break_pattern(term_for(query_name));
        return of_signed + 1 +
               (has_lane_per_name() ? static_cast<std::uint32_t>(hash) : hash % shared);
    }

    [[gnu::always_inline]] [[nodiscard]] CountedBy counted_by(const Flow &flow,
                                                              Name query_name) const noexcept
    {
        return is_split(flow, query_name) && has_lane_per_name() ? CountedBy::query_name
                                                                 : CountedBy::flow;
    }

private:
    // Without its name, a made-up response stays in the one pool.
    [[gnu::always_inline]] [[nodiscard]] bool is_split(const Flow &flow,
                                                       Name query_name) const noexcept
    {
        return flow.is_made_up() && rules_.splits[static_cast<std::size_t>(flow.kind)] &&
               !query_name.empty();
    }
    [[nodiscard]] bool has_lane_per_name() const noexcept { return budget_.limits.bytes != 0; }

    const Rules &rules_;
    const Rules &budget_;
};

} // namespace xrrl
