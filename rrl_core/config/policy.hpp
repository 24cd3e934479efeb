// What a configuration means, once defaults and inheritance are worked out.
#pragma once

#include "rrl_core/config/config.hpp"
#include "rrl_core/dns/classify.hpp"

namespace xrrl {

// By ResponseClass.
inline constexpr std::array class_options = {
    Option::responses_per_second, Option::nodata_per_second, Option::nxdomains_per_second,
    Option::referrals_per_second, Option::errors_per_second};

// Everything that shapes an account. A rate of 0 is off.
struct Limits {
    // By ResponseClass.
    std::array<std::uint64_t, response_class_count> flow{};
    std::uint64_t all = 0;
    std::uint64_t requests = 0;
    std::uint64_t address = 0;
    std::uint64_t address_instant = 0;
    std::uint64_t bytes = 0;
    std::uint64_t time = 0;
    std::uint64_t time_instant = 0;
    std::uint64_t qps_scale = 0;
    std::uint64_t burst = 0;
    std::uint64_t window = 0;
    std::uint64_t ipv4_prefix_length = 0;
    std::uint64_t ipv6_prefix_length = 0;
};

struct Policy {
    // Throws InputError for a configuration that makes no sense as a whole.
    explicit Policy(const Config &config);

    // One line in the words of the options.
    [[nodiscard]] std::string describe() const;

    Limits limits;
    std::uint8_t slip = 0;
    bool dry_run = false;
    Millis log_period = 0;
    // A prime.
    std::uint32_t table_size = 0;
    std::uint32_t min_table_size = 0;
};

} // namespace xrrl
