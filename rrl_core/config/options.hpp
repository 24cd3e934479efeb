// The one table of options. It feeds the Knot schema, the library and the tool.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace xrrl {

enum class Option : std::uint8_t {
    rate_limit,
    responses_per_second,
    nodata_per_second,
    nxdomains_per_second,
    referrals_per_second,
    errors_per_second,
    all_per_second,
    requests_per_second,
    address_rate_limit,
    instant_limit,
    bytes_per_second,
    total_bytes_per_second,
    time_rate_limit,
    time_instant_limit,
    // The limits end here.
    qps_scale,
    recommended,
    override_global,
    retry_credit,
    overload_protection,
    burst,
    window,
    slip,
    ipv4_prefix_length,
    ipv6_prefix_length,
    nat64_prefix,
    table_size,
    max_table_size,
    min_table_size,
    whitelist,
    exempt_clients,
    whitelist_file,
    dry_run,
    log_only,
    report_only,
    log_period,
    status_file,
    socket,
    // The fleet's options come last.
    fleet,
    fleet_name,
    fleet_password_file,
    fleet_ca_file,
};

constexpr bool is_limit(Option option) noexcept
{
    return option < Option::qps_scale;
}

enum class OptionType : std::uint8_t {
    integer,
    seconds,
    size,
    boolean,
    networks,
    path,
    text,
    urls
};

struct OptionSpec {
    Option id;
    std::string_view name;
    OptionType type = OptionType::integer;
    std::int64_t min = 0;
    std::int64_t max = INT32_MAX;
    // Where the default depends on other options, Policy works it out.
    std::int64_t fallback = 0;
    // The option of which this is another spelling.
    Option means = id;
};

inline constexpr auto option_table = std::to_array<OptionSpec>({
    {Option::rate_limit, "rate-limit"},
    {Option::responses_per_second, "responses-per-second"},
    {Option::nodata_per_second, "nodata-per-second"},
    {Option::nxdomains_per_second, "nxdomains-per-second"},
    {Option::referrals_per_second, "referrals-per-second"},
    {Option::errors_per_second, "errors-per-second"},
    {Option::all_per_second, "all-per-second"},
    {Option::requests_per_second, "requests-per-second"},
    {Option::address_rate_limit, "address-rate-limit"},
    {Option::instant_limit, "instant-limit", OptionType::integer, 1},
    {Option::bytes_per_second, "bytes-per-second", OptionType::size},
    {Option::total_bytes_per_second, "total-bytes-per-second", OptionType::size},
    {Option::time_rate_limit, "time-rate-limit"},
    {Option::time_instant_limit, "time-instant-limit", OptionType::integer, 1},
    {Option::qps_scale, "qps-scale"},
    {Option::recommended, "recommended", OptionType::boolean, 0, 1},
    {Option::override_global, "override", OptionType::boolean, 0, 1},
    {Option::retry_credit, "retry-credit", OptionType::integer, 0, 1000},
    {Option::overload_protection, "overload-protection", OptionType::boolean, 0, 1},
    {Option::burst, "burst", OptionType::seconds, 1, 60, 4},
    {Option::window, "window", OptionType::seconds, 0, 3600, 0},
    {Option::slip, "slip", OptionType::integer, 0, 100, 1},
    {Option::ipv4_prefix_length, "ipv4-prefix-length", OptionType::integer, 1, 32, 24},
    {Option::ipv6_prefix_length, "ipv6-prefix-length", OptionType::integer, 1, 128, 56},
    {Option::nat64_prefix, "nat64-prefix", OptionType::text},
    {Option::table_size, "table-size", OptionType::integer, 1, INT32_MAX, 393241},
    {Option::max_table_size, "max-table-size", OptionType::integer, 1, INT32_MAX, 393241,
     Option::table_size},
    {Option::min_table_size, "min-table-size"},
    {Option::whitelist, "whitelist", OptionType::networks},
    {Option::exempt_clients, "exempt-clients", OptionType::networks, 0, 0, 0, Option::whitelist},
    {Option::whitelist_file, "whitelist-file", OptionType::path},
    {Option::dry_run, "dry-run", OptionType::boolean, 0, 1},
    {Option::log_only, "log-only", OptionType::boolean, 0, 1, 0, Option::dry_run},
    {Option::report_only, "report-only", OptionType::boolean, 0, 1, 0, Option::dry_run},
    {Option::log_period, "log-period", OptionType::integer, 0, INT32_MAX, 30000},
    {Option::status_file, "status-file", OptionType::path},
    {Option::socket, "socket", OptionType::path},
    {Option::fleet, "fleet", OptionType::urls},
    {Option::fleet_name, "fleet-name", OptionType::text},
    {Option::fleet_password_file, "fleet-password-file", OptionType::path},
    {Option::fleet_ca_file, "fleet-ca-file", OptionType::path},
});

constexpr const OptionSpec &spec_of(Option option) noexcept
{
    return option_table[static_cast<std::size_t>(option)];
}

constexpr std::optional<Option> find_option(std::string_view name) noexcept
{
    for (const OptionSpec &spec : option_table) {
        if (spec.name == name) {
            return spec.id;
        }
    }
    return std::nullopt;
}

static_assert(
    [] {
        for (const OptionSpec &spec : option_table) {
            if (&spec_of(spec.id) != &spec) {
                return false;
            }
        }
        return true;
    }(),
    "the table must be in the order of the enum");

// The array is indexed by ResponseClass.
inline constexpr std::array class_options = {
    Option::responses_per_second, Option::nodata_per_second, Option::nxdomains_per_second,
    Option::referrals_per_second, Option::errors_per_second};

} // namespace xrrl
