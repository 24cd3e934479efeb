// The slipped form of a response: header, question, and an OPT with only the options that mirror
// the query's, which are the cookie and the client subnet.
#pragma once

#include "rrl_core/dns/classify.hpp"

#include <algorithm>
#include <optional>
#include <utility>

namespace xrrl {

// An OPT record without its options (RFC 6891, 6.1.2).
inline constexpr std::uint32_t bare_opt_size = 11;

// Calls keep(option) for each option of an OPT's data that a slipped reply keeps, with its code
// and length. Returns the size of the server cookie among them.
template <class Keep>
std::uint32_t for_each_kept_option(Bytes options, Keep keep) noexcept
{
    constexpr std::size_t fields_size = 4;
    constexpr std::uint16_t client_subnet = 8;
    constexpr std::uint16_t cookie = 10;
    // RFC 7873, 4.
    constexpr std::size_t client_cookie_size = 8;
    constexpr std::size_t longest_cookie = 40;

    std::optional<std::size_t> cookie_size;
    bool has_subnet = false;
    while (options.size() >= fields_size &&
           fields_size + load_be16(&options[2]) <= options.size()) {
        const std::uint16_t code = load_be16(options.data());
        const std::size_t size = load_be16(&options[2]);
        const Bytes option = options.first(fields_size + size);
        options = options.subspan(option.size());
        if (code == cookie && !cookie_size && size <= longest_cookie) {
            cookie_size = size;
            keep(option);
        } else if (code == client_subnet && !std::exchange(has_subnet, true)) {
            keep(option);
        }
    }
    return static_cast<std::uint32_t>(std::max(cookie_size.value_or(0), client_cookie_size) -
                                      client_cookie_size);
}

struct SlippedSize {
    std::uint32_t size = 0;
    // This part of it is the one thing by which a slipped reply may be longer than its query.
    std::uint32_t server_cookie_size = 0;
};

inline SlippedSize slipped_size(const Response &response) noexcept
{
    SlippedSize slipped{response.bare_size};
    slipped.server_cookie_size =
        for_each_kept_option(response.edns_options, [&slipped](Bytes option) {
            slipped.size += static_cast<std::uint32_t>(option.size());
        });
    return slipped;
}

// What tells the client of the slip.
enum class SlipSignal : std::uint8_t { none, truncated, bad_cookie };

// BADCOOKIE needs an OPT; without one it is TC. An error without records gets no TC. Returns the
// new size, or 0 if there is not even a header.
std::size_t slip_in_place(std::span<std::uint8_t> wire, SlipSignal signal) noexcept;

} // namespace xrrl
