// The zones of which a worker times every query, so that it learns their names before any flood.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <array>

namespace xrrl {

// It is for one thread, and all zeroes is empty. Zones are given as Query::zone_id.
class FollowedZones {
public:
    [[gnu::always_inline]] [[nodiscard]] bool contains(std::uint64_t zone_id) const noexcept
    {
        const std::uint64_t hash = hash_of(zone_id);
        return (entries_[hash >> index_shift] ^ tag_of(hash)) - 1 < cheap_answers_to_leave;
    }

    // A zone is followed from a costly answer until a run of cheap ones.
    void note(std::uint64_t zone_id, bool costly) noexcept
    {
        const std::uint64_t hash = hash_of(zone_id);
        if (costly) {
            entries_[hash >> index_shift] = tag_of(hash) | cheap_answers_to_leave;
        } else if (contains(zone_id)) {
            --entries_[hash >> index_shift];
        }
    }

private:
    static constexpr unsigned index_shift = 52;
    static constexpr std::uint32_t cheap_answers_to_leave = 32;

    static std::uint64_t hash_of(std::uint64_t zone_id) noexcept
    {
        return zone_id * 0x9e37'79b9'7f4a'7c15;
    }
    static std::uint32_t tag_of(std::uint64_t hash) noexcept
    {
        return static_cast<std::uint32_t>(hash >> 20) & ~0xffU;
    }

    // Each is a tag, with the cheap answers still to come in its lowest byte.
    std::array<std::uint32_t, 1U << (64 - index_shift)> entries_;
};

} // namespace xrrl
