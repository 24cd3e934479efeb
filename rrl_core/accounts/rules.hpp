// A policy compiled for the packet path: every allowance and mask ready to use.
#pragma once

#include "rrl_core/accounts/bucket.hpp"
#include "rrl_core/config/policy.hpp"

#include <vector>

namespace xrrl {

struct Prefix {
    Address mask;
    std::uint8_t length = 0;
};

// One network size on a ladder.
struct Rung {
    Prefix prefix;
    Allowance allowance;
    // Of the capacity, what only small responses may use.
    std::uint64_t reserve = 0;
};

// Narrowest first. Empty if the limit is off.
using Ladder = std::vector<Rung>;

struct FamilyRules {
    Prefix client;
    // What earns credit: an IPv4 address, or an IPv6 /64.
    Prefix host;
    Ladder bytes;
    Ladder address;
    Ladder time;
};

struct Rules {
    // Unproven NODATA for one zone may add up to this many times the nodata allowance.
    static constexpr std::uint64_t zone_nodata_factor = 8;

    explicit Rules(const Policy &policy);

    [[nodiscard]] const FamilyRules &family_of(Address client) const noexcept
    {
        return client.is_ipv4() ? ipv4 : ipv6;
    }
    // An allowance with the policy's burst and window.
    [[nodiscard]] Allowance with_debt(std::uint64_t rate) const noexcept
    {
        return Allowance::of(rate, rate * limits.burst, rate * limits.window);
    }

    std::uint8_t slip;
    bool dry_run;
    bool overload_protection;
    // By ResponseClass.
    std::array<Allowance, response_class_count> flow;
    std::array<bool, response_class_count> splits;
    FamilyRules ipv4;
    FamilyRules ipv6;
    // The top rung of both byte ladders.
    Rung total;
    Limits limits;
};

} // namespace xrrl
