// What a configuration means, once defaults and inheritance are worked out.
#pragma once

#include "rrl_core/config/config.hpp"
#include "rrl_core/config/reason.hpp"

namespace xrrl {

// The defaults of Knot's own module since 3.4.3.
namespace newer_knot {
inline constexpr std::int64_t rate_limit = 50;
inline constexpr std::int64_t instant_limit = 125;
inline constexpr std::int64_t time_rate_limit = 5000;
inline constexpr std::int64_t time_instant_limit = 5000;
} // namespace newer_knot

// Everything that shapes an account. A rate of 0 is off.
struct Limits {
    // The array is indexed by ResponseClass.
    std::array<std::uint64_t, response_class_count> flow{};
    std::uint64_t all = 0;
    std::uint64_t requests = 0;
    std::uint64_t address = 0;
    std::uint64_t address_instant = 0;
    std::uint64_t bytes = 0;
    std::uint64_t total_bytes = 0;
    std::uint64_t time = 0;
    std::uint64_t time_instant = 0;
    std::uint64_t qps_scale = 0;
    std::uint64_t retry_credit = 0;
    std::uint64_t burst = 0;
    std::uint64_t window = 0;
    std::uint64_t ipv4_prefix_length = 0;
    std::uint64_t ipv6_prefix_length = 0;
    // The time is only that of TLS and QUIC handshakes.
    bool times_handshakes_only = false;
};

// What a byte account holds: `burst` seconds' worth, of which the loudest clients leave a quarter
// to others. With a burst of 1 that reserve comes on top, or they would never get the rate.
struct ByteBudget {
    ByteBudget(std::uint64_t rate, std::uint64_t burst) noexcept
        : reserve(burst == 1 ? rate / 3 : rate * burst / 4),
          for_any_size(burst == 1 ? rate : rate * burst - reserve)
    {
    }
    std::uint64_t reserve;
    std::uint64_t for_any_size;
};

// Which of the server's common settings a section names for itself. A section with `override` takes
// the others from the global section.
struct OwnSettings {
    bool bytes = false;
    bool retry_credit = false;
    bool overload_protection = false;
};

struct Policy {
    // Throws InputError for a configuration that makes no sense as a whole.
    explicit Policy(const Config &config);

    // The limits and what shapes them, by the option that sets each. 0 is off.
    [[nodiscard]] std::vector<std::pair<Option, std::uint64_t>> figures() const;
    // One line in the words of the options.
    [[nodiscard]] std::string describe() const;

    Limits limits;
    // The array is indexed by Reason: the option to change, in the words of the section.
    std::array<Option, limit_count> set_by{};
    // The array is indexed by ResponseClass: whether a pool of made-up names is split into lanes.
    std::array<bool, response_class_count> splits{};
    // About what is allowed but hardly meant.
    std::vector<std::string> warnings;
    bool recommended = false;
    bool overrides = false;
    OwnSettings own;
    TranslationPrefix translation;
    std::uint8_t slip = 0;
    bool overload_protection = false;
    bool dry_run = false;
    Millis log_period = 0;
    // A prime.
    std::uint32_t table_size = 0;
    std::uint32_t min_table_size = 0;
};

} // namespace xrrl
