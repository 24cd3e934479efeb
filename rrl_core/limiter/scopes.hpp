// Keeps the accounts of one instance apart from all others in a shared table.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/limiter/decision.hpp"

namespace xrrl {

// Part of every key. All zeroes keeps accounts through any change of settings.
struct Scopes {
    // An account is found again for as long as its zone or section (empty if global) and the
    // settings that shape it stay the same. `earlier` are the instances before this one in the same
    // list; where their accounts have the same shape, they are told apart by their number.
    static Scopes of(const HashSecret &secret, Name zone, const Policy &policy,
                     std::span<const Policy> earlier) noexcept;

    auto operator<=>(const Scopes &) const = default;

    // This is indexed by Reason.
    std::array<std::uint64_t, limit_count> by_limit{};
    // For what no setting shapes.
    std::uint64_t zone = 0;
};

} // namespace xrrl
