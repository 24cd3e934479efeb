// The limits, by number and by name.
#pragma once

#include "rrl_core/dns/classify.hpp"

namespace xrrl {

enum class Reason : std::uint8_t {
    // The limit that was hit. The first five are the ResponseClass values.
    response,
    nodata,
    nxdomain,
    referral,
    error,
    all_per_second,
    requests_per_second,
    address_rate_limit,
    bytes_per_second,
    time_rate_limit,
    total_bytes_per_second,
    overload_protection,
    // A check of a client that has credit.
    retry_credit,
    // Why nothing was limited.
    within_limits,
    exempt,
};
inline constexpr std::size_t limit_count = static_cast<std::size_t>(Reason::within_limits);

// This is indexed by Reason. Counters, logs and metrics use these words.
inline constexpr std::array limit_names = {"response",
                                           "nodata",
                                           "nxdomain",
                                           "referral",
                                           "error",
                                           "all-per-second",
                                           "requests-per-second",
                                           "address-rate-limit",
                                           "bytes-per-second",
                                           "time-rate-limit",
                                           "total-bytes-per-second",
                                           "overload-protection",
                                           "retry-credit"};
static_assert(limit_names.size() == limit_count);

constexpr const char *name_of(Reason limit) noexcept
{
    return limit_names[static_cast<std::size_t>(limit)];
}

constexpr Reason limit_of(ResponseClass kind) noexcept
{
    return static_cast<Reason>(kind);
}

// These limits never slip.
constexpr bool only_drops(Reason limit) noexcept
{
    return limit == Reason::all_per_second || limit == Reason::requests_per_second ||
           limit == Reason::time_rate_limit;
}

// retry-credit overrules these.
constexpr bool yields_to_credit(Reason limit) noexcept
{
    return limit <= Reason::error || limit == Reason::bytes_per_second ||
           limit == Reason::total_bytes_per_second;
}

} // namespace xrrl
