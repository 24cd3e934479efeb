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
    explicit Reader(const Config &config) : config_(config) {}

    [[nodiscard]] bool has(Option option) const { return config_.number(option).has_value(); }
    [[nodiscard]] bool has_any(std::span<const Option> options) const
    {
        return std::ranges::any_of(options, [this](Option option) { return has(option); });
    }
    [[nodiscard]] std::uint64_t get(Option option) const
    {
        return static_cast<std::uint64_t>(config_.number_or_default(option));
    }
    [[nodiscard]] std::uint64_t get(Option option, std::uint64_t fallback) const
    {
        return has(option) ? get(option) : fallback;
    }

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
    // Only sections written for Knot 3.4 look like this. There, rate-limit is per address.
    const bool per_address =
        options.has(Option::instant_limit) && !options.has(Option::address_rate_limit);

    const std::uint64_t responses = options.get(Option::responses_per_second,
                                                per_address ? 0 : options.get(Option::rate_limit));
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        limits.flow[kind] = options.get(class_options[kind], responses);
    }
    limits.all = options.get(Option::all_per_second);
    limits.requests = options.get(Option::requests_per_second);
    limits.bytes = options.get(Option::bytes_per_second);
    limits.total_bytes = options.get(Option::total_bytes_per_second);
    limits.retry_credit = options.get(Option::retry_credit);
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

std::array<Option, limit_count> options_behind_limits(const Reader &options)
{
    std::array<Option, limit_count> set_by{};
    for (std::size_t limit = 0; limit < limit_count; ++limit) {
        const Option own =
            limit < response_class_count ? class_options[limit] : *find_option(limit_names[limit]);
        const bool inherits = !options.has(own) &&
                              (limit < response_class_count || own == Option::address_rate_limit);
        set_by[limit] = !inherits ? own
                        : limit < response_class_count && options.has(Option::responses_per_second)
                            ? Option::responses_per_second
                            : Option::rate_limit;
    }
    return set_by;
}

} // namespace

Policy::Policy(const Config &given)
{
    const Config config = given.or_recommended();
    const Reader options(config);
    const bool has_bind_limit =
        options.has_any(class_options) ||
        options.has_any(std::array{Option::all_per_second, Option::requests_per_second});
    read_rates(options, limits);
    set_by = options_behind_limits(options);

    const bool like_bind = has_bind_limit && !options.has(Option::rate_limit);
    const auto with_defaults = [&](Option option, std::uint64_t bind_default) {
        return like_bind ? options.get(option, bind_default) : options.get(option);
    };
    limits.burst = with_defaults(Option::burst, bind_burst);
    limits.window = with_defaults(Option::window, bind_window);
    slip = static_cast<std::uint8_t>(with_defaults(Option::slip, bind_slip));

    limits.ipv4_prefix_length = options.get(Option::ipv4_prefix_length);
    limits.ipv6_prefix_length = options.get(Option::ipv6_prefix_length);
    overload_protection = options.get(Option::overload_protection) != 0;
    dry_run = options.get(Option::dry_run) != 0;
    log_period = options.get(Option::log_period);
    table_size = prime_from(options.get(Option::table_size));
    min_table_size = static_cast<std::uint32_t>(options.get(Option::min_table_size));
    if (min_table_size > options.get(Option::table_size)) {
        throw InputError("min-table-size is above table-size (" +
                         std::to_string(options.get(Option::table_size)) +
                         "); lower it or raise table-size");
    }
}

std::vector<std::string> Policy::warnings() const
{
    std::vector<std::string> lines;
    for (const auto &[option, rate] : {std::pair{Option::bytes_per_second, limits.bytes},
                                       {Option::total_bytes_per_second, limits.total_bytes}}) {
        if (const auto most = ByteBudget(rate, limits.burst).for_any_size;
            rate != 0 && most < usual_udp_size) {
            lines.push_back(std::string(spec_of(option).name) +
                            " is too small for one full UDP answer: one that is over " +
                            std::to_string(most) +
                            " bytes longer than its query never fits; raise it or burst");
        }
    }
    return lines;
}

std::string Policy::describe() const
{
    std::string text;
    const auto add = [&text](Option option, std::uint64_t value) {
        text += std::string(spec_of(option).name) + " " + std::to_string(value) + ", ";
    };
    const auto add_if_on = [&add](Option option, std::uint64_t value) {
        if (value != 0) {
            add(option, value);
        }
    };
    if (std::ranges::count(limits.flow, limits.flow[0]) == response_class_count) {
        add(Option::rate_limit, limits.flow[0]);
    } else {
        for (std::size_t kind = 0; kind < response_class_count; ++kind) {
            add(class_options[kind], limits.flow[kind]);
        }
    }
    add_if_on(Option::all_per_second, limits.all);
    add_if_on(Option::requests_per_second, limits.requests);
    add_if_on(Option::address_rate_limit, limits.address);
    add_if_on(Option::instant_limit, limits.address != 0 ? limits.address_instant : 0);
    add_if_on(Option::bytes_per_second, limits.bytes);
    add_if_on(Option::total_bytes_per_second, limits.total_bytes);
    add_if_on(Option::time_rate_limit, limits.time);
    add_if_on(Option::time_instant_limit, limits.time != 0 ? limits.time_instant : 0);
    add_if_on(Option::qps_scale, limits.qps_scale);
    add(Option::burst, limits.burst);
    add(Option::window, limits.window);
    add(Option::slip, slip);
    add_if_on(Option::retry_credit, limits.retry_credit);
    text += overload_protection ? "overload-protection on, " : "";
    add(Option::ipv4_prefix_length, limits.ipv4_prefix_length);
    add(Option::ipv6_prefix_length, limits.ipv6_prefix_length);
    add(Option::table_size, table_size);
    return text + (dry_run ? "dry-run on" : "dry-run off");
}

} // namespace xrrl
