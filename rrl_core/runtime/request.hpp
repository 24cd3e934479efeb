// What the socket can be asked: one line, which is answered by one JSON object.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <vector>

namespace xrrl {

struct Request {
    // Takes "top", or "why CLIENTS [NAME]" with "-" for no clients. Both throw InputError.
    static Request parse(std::string_view line);
    // `subject` is an address or a network as logs print them, or a zone. `question` is empty, or
    // a name that may have a type, as in www.example.com/A/IN.
    static Request why(std::string_view subject, std::string_view question);

    // The line that parse() reads back, without its end.
    [[nodiscard]] std::string line() const;

    [[nodiscard]] bool is_top() const noexcept { return !clients && name.empty(); }
    bool operator==(const Request &) const = default;

    std::optional<AddressRange> clients{};
    // In wire format and lower case, or empty.
    std::vector<std::uint8_t> name{};
    // The type is 0 if none was given.
    std::uint16_t type = 0;
};

} // namespace xrrl
