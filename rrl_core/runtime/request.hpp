// What the socket can be asked: one line, answered by "ok" or "error" on a line and then the text.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <vector>

namespace xrrl {

struct Request {
    enum class Kind : std::uint8_t { top, why, why_json };

    // Takes "top", "why ADDRESS [NAME]" or "why-json ADDRESS [NAME]". Both throw InputError.
    static Request parse(std::string_view line);
    // `name` may be empty.
    static Request why(std::string_view address, std::string_view name, bool json);

    // The line that parse() reads back, without its end.
    [[nodiscard]] std::string line() const;

    bool operator==(const Request &) const = default;

    Kind kind = Kind::top;
    Address client{};
    // In wire format and lower case, or empty.
    std::vector<std::uint8_t> name{};
};

} // namespace xrrl
