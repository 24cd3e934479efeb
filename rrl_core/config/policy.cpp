#include "rrl_core/config/policy.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// What a section means that is written in BIND's words.
constexpr std::uint64_t bind_burst = 1;
constexpr std::uint64_t bind_window = 15;
constexpr std::uint64_t bind_slip = 2;

class Reader {
public:
    explicit Reader(const Config &config)
        : recommended(config.is_recommended()), is_per_address(config.is_per_address()),
          config_(config)
    {
    }

    [[nodiscard]] bool has(Option option) const { return config_.number(option).has_value(); }
    [[nodiscard]] std::uint64_t get(Option option) const
    {
        return static_cast<std::uint64_t>(config_.number_or_default(option));
    }
    [[nodiscard]] std::uint64_t get(Option option, std::uint64_t fallback) const
    {
        return has(option) ? get(option) : fallback;
    }
    [[nodiscard]] std::uint64_t or_recommended(Option option, std::uint64_t value) const
    {
        return recommended ? get(option, value) : get(option);
    }

    const bool recommended;
    const bool is_per_address;

private:
    const Config &config_;
};

std::uint32_t prime_from(std::uint64_t number) noexcept
{
    const auto is_prime = [](std::uint64_t candidate) {
        for (std::uint64_t divisor = 2; divisor * divisor <= candidate; ++divisor) {
            if (candidate % divisor == 0) {
                return false;
            }
        }
        return candidate >= 2;
    };
    while (!is_prime(number)) {
        ++number;
    }
    return static_cast<std::uint32_t>(number);
}

void read_rates(const Reader &options, Limits &limits)
{
    const bool per_address = options.is_per_address;
    const std::uint64_t unnamed = options.recommended ? recommended::rate_limit : 0;
    const std::uint64_t responses =
        options.get(Option::responses_per_second,
                    per_address ? unnamed : options.get(Option::rate_limit, unnamed));
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        limits.flow[kind] = options.get(class_options[kind], responses);
    }
    limits.all = options.get(Option::all_per_second);
    limits.requests = options.get(Option::requests_per_second);
    limits.bytes = options.or_recommended(Option::bytes_per_second, recommended::bytes_per_second);
    limits.total_bytes = options.get(Option::total_bytes_per_second);
    limits.retry_credit = options.or_recommended(Option::retry_credit, recommended::retry_credit);
    limits.qps_scale = options.get(Option::qps_scale);

    limits.address = per_address ? options.get(Option::rate_limit, newer_knot::rate_limit)
                                 : options.get(Option::address_rate_limit);
    limits.address_instant =
        std::max(limits.address, options.get(Option::instant_limit, limits.address * 5 / 2));
    limits.time =
        options.get(Option::time_rate_limit,
                    options.has(Option::time_instant_limit) ? newer_knot::time_rate_limit : 0);
    limits.time_instant = std::max(limits.time, options.get(Option::time_instant_limit));
}

Option option_of(Reason limit) noexcept
{
    switch (limit) {
    case Reason::response:
    case Reason::nodata:
    case Reason::nxdomain:
    case Reason::referral:
    case Reason::error:
        return class_options[static_cast<std::size_t>(limit)];
    case Reason::all_per_second:
        return Option::all_per_second;
    case Reason::requests_per_second:
        return Option::requests_per_second;
    case Reason::address_rate_limit:
        return Option::address_rate_limit;
    case Reason::bytes_per_second:
        return Option::bytes_per_second;
    case Reason::time_rate_limit:
        return Option::time_rate_limit;
    case Reason::total_bytes_per_second:
        return Option::total_bytes_per_second;
    case Reason::overload_protection:
        return Option::overload_protection;
    case Reason::retry_credit:
        return Option::retry_credit;
    case Reason::within_limits:
    case Reason::exempt:
        break;
    }
    return Option::rate_limit;
}

std::array<Option, limit_count> options_behind_limits(const Reader &options)
{
    std::array<Option, limit_count> set_by{};
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        const Option own = option_of(static_cast<Reason>(limit));
        const bool inherits = !options.has(own) &&
                              (limit < response_class_count || own == Option::address_rate_limit);
        set_by[limit] = !inherits ? own
                        : limit < response_class_count && options.has(Option::responses_per_second)
                            ? Option::responses_per_second
                            : Option::rate_limit;
    }
    return set_by;
}

void warn_of_small_budgets(const Limits &limits, std::vector<std::string> &warnings)
{
    for (const auto &[option, rate] : {std::pair{Option::bytes_per_second, limits.bytes},
                                       {Option::total_bytes_per_second, limits.total_bytes}}) {
        if (const auto most = ByteBudget(rate, limits.burst).for_any_size;
            rate != 0 && most < usual_udp_size) {
            warnings.push_back(std::string(spec_of(option).name) +
                               " is too small for one full UDP answer: one that is over " +
                               std::to_string(most) +
                               " bytes longer than its query never fits; raise it or burst");
        }
    }
}

// The total and the fleet belong to the byte accounts, so all three are borrowed or none.
void check_override(const Config &config, const Reader &options)
{
    if (const bool has_total = options.has(Option::total_bytes_per_second);
        !options.has(Option::bytes_per_second) && (has_total || config.fleet())) {
        throw InputError(std::string(has_total ? "total-bytes-per-second" : "fleet") +
                         ": with override, the global section's applies; remove this one, or name "
                         "a bytes-per-second of the section's own");
    }
}

} // namespace

Policy::Policy(const Config &config) : recommended(config.is_recommended())
{
    const Reader options(config);
    read_rates(options, limits);
    if (config.limits_handshakes()) {
        limits.time = newer_knot::time_rate_limit;
        limits.time_instant = newer_knot::time_instant_limit;
        limits.times_handshakes_only = true;
    }
    set_by = options_behind_limits(options);
    // Whoever names a rate for missing names means all of them together.
    splits = {recommended, recommended && !options.has(Option::nodata_per_second),
              recommended && !options.has(Option::nxdomains_per_second)};

    const bool like_bind = config.has_binds_defaults();
    const auto with_defaults = [&](Option option, std::uint64_t bind_default) {
        return like_bind ? options.get(option, bind_default) : options.get(option);
    };
    limits.burst = recommended ? options.get(Option::burst, recommended::burst)
                               : with_defaults(Option::burst, bind_burst);
    limits.window = with_defaults(Option::window, bind_window);
    slip = static_cast<std::uint8_t>(with_defaults(Option::slip, bind_slip));

    limits.ipv4_prefix_length = options.get(Option::ipv4_prefix_length);
    limits.ipv6_prefix_length = options.get(Option::ipv6_prefix_length);
    translation = config.translation();
    overload_protection = options.or_recommended(Option::overload_protection, 1) != 0;
    dry_run = options.get(Option::dry_run) != 0;
    log_period = options.get(Option::log_period);
    table_size = prime_from(options.get(Option::table_size));
    min_table_size = static_cast<std::uint32_t>(options.get(Option::min_table_size));
    if (min_table_size > options.get(Option::table_size)) {
        throw InputError("min-table-size is above table-size (" +
                         std::to_string(options.get(Option::table_size)) +
                         "); lower it or raise table-size");
    }
    warn_of_small_budgets(limits, warnings);
    overrides = options.get(Option::override_global) != 0;
    own = {.bytes = options.has(Option::bytes_per_second),
           .retry_credit = options.has(Option::retry_credit),
           .overload_protection = options.has(Option::overload_protection)};
    if (overrides) {
        check_override(config, options);
    }
}

std::vector<std::pair<Option, std::uint64_t>> Policy::figures() const
{
    std::vector<std::pair<Option, std::uint64_t>> all;
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        all.emplace_back(class_options[kind], limits.flow[kind]);
    }
    all.insert(all.end(),
               {{Option::all_per_second, limits.all},
                {Option::requests_per_second, limits.requests},
                {Option::address_rate_limit, limits.address},
                {Option::instant_limit, limits.address != 0 ? limits.address_instant : 0},
                {Option::bytes_per_second, limits.bytes},
                {Option::total_bytes_per_second, limits.total_bytes},
                {Option::time_rate_limit, limits.time},
                {Option::time_instant_limit, limits.time != 0 ? limits.time_instant : 0},
                {Option::qps_scale, limits.qps_scale},
                {Option::burst, limits.burst},
                {Option::window, limits.window},
                {Option::slip, slip},
                {Option::retry_credit, limits.retry_credit},
                {Option::overload_protection, overload_protection ? 1 : 0},
                {Option::recommended, recommended ? 1 : 0},
                {Option::ipv4_prefix_length, limits.ipv4_prefix_length},
                {Option::ipv6_prefix_length, limits.ipv6_prefix_length},
                {Option::table_size, table_size}});
    if (overrides) {
        std::erase_if(all, [this](const auto &figure) {
            return (figure.first == Option::bytes_per_second && !own.bytes) ||
                   (figure.first == Option::retry_credit && !own.retry_credit) ||
                   (figure.first == Option::overload_protection && !own.overload_protection);
        });
        all.emplace_back(Option::override_global, 1);
    }
    return all;
}

std::string Policy::describe() const
{
    const bool one_rate = std::ranges::count(limits.flow, limits.flow[0]) == response_class_count;
    std::string text = one_rate ? "rate-limit " + std::to_string(limits.flow[0]) + ", " : "";
    for (const auto &[option, value] : figures()) {
        const bool shown = std::ranges::count(class_options, option) != 0
                               ? !one_rate
                               : value != 0 || option == Option::window || option == Option::slip;
        if (const OptionSpec &spec = spec_of(option); shown) {
            text += std::string(spec.name) + " " +
                    (spec.type == OptionType::boolean ? "on" : std::to_string(value)) + ", ";
        }
    }
    text += limits.times_handshakes_only ? "time only of handshakes, " : "";
    return text + (dry_run ? "dry-run on" : "dry-run off");
}

} // namespace xrrl
