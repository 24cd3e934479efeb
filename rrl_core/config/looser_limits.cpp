#include "rrl_core/config/looser_limits.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// The result is indexed by Reason. It leaves out what a zone's section cannot set or loosen.
std::array<std::uint64_t, limit_count> rates_of(const Limits &limits) noexcept
{
    std::array<std::uint64_t, limit_count> rates{};
    std::ranges::copy(limits.flow, rates.begin());
    for (const auto &[limit, rate] : {std::pair{Reason::all_per_second, limits.all},
                                      {Reason::requests_per_second, limits.requests},
                                      {Reason::address_rate_limit, limits.address},
                                      {Reason::bytes_per_second, limits.bytes},
                                      {Reason::total_bytes_per_second, limits.total_bytes}}) {
        rates[static_cast<std::size_t>(limit)] = rate;
    }
    return rates;
}

} // namespace

std::string looser_limits(const Config &zone, const Policy &zone_policy, const Policy &global)
{
    // A higher rate for a wider network may still be the tighter limit.
    if (zone_policy.limits.ipv4_prefix_length < global.limits.ipv4_prefix_length ||
        zone_policy.limits.ipv6_prefix_length < global.limits.ipv6_prefix_length) {
        return {};
    }
    const auto rates = rates_of(zone_policy.limits);
    const auto global_rates = rates_of(global.limits);
    // Beside another limit, a 0 only says that this section does not add to the global one.
    const bool limits_nothing = std::ranges::max(rates) == 0;
    std::vector<Option> named;
    std::string words;
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        const Option option = zone_policy.set_by[limit];
        if (global_rates[limit] != 0 && (rates[limit] > global_rates[limit] || limits_nothing) &&
            zone.number(option) && std::ranges::count(named, option) == 0) {
            named.push_back(option);
            words += (words.empty() ? "" : ", ") + std::string(spec_of(option).name) + " " +
                     std::to_string(rates[limit]) + " against " +
                     std::to_string(global_rates[limit]);
        }
    }
    return words;
}

} // namespace xrrl
