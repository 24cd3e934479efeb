// The zones of which a worker times every query, so that it learns their names before any flood.
#pragma once

#include "rrl_core/dns/hash.hpp"

#include <array>

namespace xrrl {

// It is for one thread, and all zeroes is empty. Zones are given as Query::zone_id.
//
// Zones that share a place are followed together. That costs a cheap zone some time, whereas a
// costly one that is missed could never be refused.
class FollowedZones {
public:
    [[gnu::always_inline]] [[nodiscard]] bool contains(std::uint64_t zone_id) const noexcept
    {
        return answers_left_[place_of(zone_id)] != 0;
    }

    // A zone is followed from a costly answer until a run of cheap ones.
    void note(std::uint64_t zone_id, bool costly) noexcept
    {
        constexpr std::uint8_t cheap_answers_to_leave = 32;
        std::uint8_t &left = answers_left_[place_of(zone_id)];
        left = costly      ? cheap_answers_to_leave
               : left != 0 ? static_cast<std::uint8_t>(left - 1)
                           : 0;
    }

private:
    static constexpr unsigned place_bits = 14;

    // Knot's ids are addresses at even distances, which one multiplication can heap up.
    static std::size_t place_of(std::uint64_t zone_id) noexcept
    {
        return scramble(zone_id) >> (64 - place_bits);
    }

    std::array<std::uint8_t, 1U << place_bits> answers_left_;
};

} // namespace xrrl
