#include "rrl_core/runtime/request.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/name.hpp"

namespace xrrl {

Request Request::parse(std::string_view line)
{
    std::string_view rest = trimmed(line);
    const std::string_view command = take_until(rest, ' ');
    if (command == "top" && rest.empty()) {
        return {};
    }
    if (command != "why" && command != "why-json") {
        throw InputError(in_quotes(line) + " is no request; they are top, why and why-json");
    }
    const std::string_view address = take_until(rest, ' ');
    return why(address, rest, command == "why-json");
}

Request Request::why(std::string_view address, std::string_view name, bool json)
{
    const std::optional<Address> client = Address::parse(address);
    if (!client) {
        throw InputError(in_quotes(address) + " is no IP address");
    }
    return {.kind = json ? Kind::why_json : Kind::why,
            .client = *client,
            .name = name.empty() ? std::vector<std::uint8_t>{} : lower_case(parse_name(name))};
}

std::string Request::line() const
{
    if (kind == Kind::top) {
        return "top";
    }
    return (kind == Kind::why ? "why " : "why-json ") + std::string(NetworkText(client).chars) +
           (name.empty() ? "" : " ") + NameText(name).chars;
}

} // namespace xrrl
