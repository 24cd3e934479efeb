#include "rrl_core/accounts/scopes.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// Prefix lengths are in the keys already.
std::array<std::uint64_t, 3> shape_of(const Limits &limits, Reason limit) noexcept
{
    switch (limit) {
    case Reason::all_per_second:
        return {limits.all, limits.burst, limits.window};
    case Reason::requests_per_second:
        return {limits.requests, limits.burst, limits.window};
    case Reason::address_rate_limit:
        return {limits.address, limits.address_instant};
    case Reason::bytes_per_second:
        return {limits.bytes, limits.burst};
    case Reason::time_rate_limit:
        return {limits.time, limits.time_instant};
    default:
        return {limits.flow[static_cast<std::size_t>(limit)], limits.burst, limits.window};
    }
}

} // namespace

Scopes Scopes::of(const HashSecret &secret, Name zone, const Policy &policy,
                  std::span<const Policy> earlier) noexcept
{
    Scopes scopes{.place = KeyHash(secret).label(0, zone.size()).name(zone).finish()};
    for (std::size_t index = 0; index < limit_count; ++index) {
        const auto limit = static_cast<Reason>(index);
        const auto shape = shape_of(policy.limits, limit);
        const auto twins = std::ranges::count_if(earlier, [&](const Policy &other) {
            return other.dry_run == policy.dry_run && shape_of(other.limits, limit) == shape;
        });
        std::uint64_t scope = scramble(scopes.place + static_cast<std::uint64_t>(twins));
        for (const std::uint64_t setting : shape) {
            scope = scramble(scope + setting);
        }
        scopes.by_limit[index] = scope;
    }
    return scopes;
}

} // namespace xrrl
