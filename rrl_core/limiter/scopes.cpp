#include "rrl_core/limiter/scopes.hpp"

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
    case Reason::total_bytes_per_second:
        return {limits.total_bytes, limits.burst};
    case Reason::time_rate_limit:
        return {limits.time, limits.time_instant};
    case Reason::response:
    case Reason::nodata:
    case Reason::nxdomain:
    case Reason::referral:
    case Reason::error:
        return {limits.flow[static_cast<std::size_t>(limit)], limits.burst, limits.window};
    case Reason::retry_credit:
        return {limits.retry_credit};
    default:
        static_assert(limit_count == 13, "a new limit needs its shape here");
        return {};
    }
}

} // namespace

Scopes Scopes::of(const HashSecret &secret, Name zone, const Policy &policy,
                  std::span<const Policy> earlier) noexcept
{
    Scopes scopes{.zone = hash_of(secret, zone)};
    const auto scope_for = [&](const auto &shape_in) {
        const auto shape = shape_in(policy.limits);
        const auto twins = std::ranges::count_if(earlier, [&](const Policy &other) {
            return other.dry_run == policy.dry_run && shape_in(other.limits) == shape;
        });
        std::uint64_t scope = scramble(scopes.zone + static_cast<std::uint64_t>(twins));
        for (const std::uint64_t setting : shape) {
            scope = scramble(scope + setting);
        }
        return scope;
    };
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        scopes.by_limit[limit] = scope_for(
            [limit](const Limits &limits) { return shape_of(limits, static_cast<Reason>(limit)); });
    }
    return scopes;
}

} // namespace xrrl
