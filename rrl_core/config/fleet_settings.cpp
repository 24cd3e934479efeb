#include "rrl_core/config/fleet_settings.hpp"
#include "rrl_core/base/text.hpp"

#include <algorithm>

namespace xrrl {
namespace {

bool is_word(std::string_view text, std::string_view marks) noexcept
{
    return !text.empty() &&
           std::ranges::all_of(text, [marks](char letter) { return is_plain(letter, marks); });
}

void require(bool holds, const char *cause)
{
    if (!holds) {
        throw InputError(std::string("fleet: ") + cause);
    }
}

void read_host(std::string_view rest, StoreAddress &address)
{
    std::string_view authority = take_until(rest, '/');
    const bool bracketed = authority.starts_with('[');
    if (bracketed) {
        require(authority.find(']') != std::string_view::npos, "a ] is missing after the address");
        address.host = take_until(authority, ']').substr(1);
        authority.remove_prefix(authority.starts_with(':') ? 1 : 0);
    } else {
        address.host = take_until(authority, ':');
    }
    require(is_word(address.host, bracketed ? ":.%" : "-._") && address.host.size() < 254,
            "the URL needs a host name or address; write IPv6 as [::1]");
    if (!authority.empty()) {
        address.port = parse_number<std::uint16_t>(authority).value_or(0);
        require(address.port != 0, "the port must be from 1 to 65535; write IPv6 as [::1]");
    }
    const auto database = parse_number<std::uint16_t>(rest.empty() ? "0" : rest);
    require(database.has_value(), "only a database number may follow the host");
    address.database = database.value_or(0);
}

} // namespace

StoreAddress StoreAddress::parse(std::string_view url)
{
    StoreAddress address;
    const std::string scheme = lower_case(take_until(url, ':'));
    const bool tls = scheme == "rediss" || scheme == "valkeys";
    require((tls || scheme == "redis" || scheme == "valkey" || scheme == "unix") &&
                url.starts_with("//"),
            "a URL begins with redis://, rediss://, valkey://, valkeys:// or unix://");
    url.remove_prefix(2);
    // A socket's path may hold an @, and a password that is here by mistake a slash.
    if (const std::size_t at = url.rfind('@', scheme == "unix" ? url.find('/') : url.size());
        at != std::string_view::npos) {
        address.user = url.substr(0, at);
        url.remove_prefix(at + 1);
        require(is_word(address.user, "-._"),
                "only a user name may stand before the @; put the password in fleet-password-file");
    }
    address.url = scheme + "://" + printable(url);
    if (scheme == "unix") {
        constexpr std::size_t longest_path = 107;
        require(
            url.starts_with('/') && url.size() <= longest_path &&
                url.find_first_of(std::string_view("?\0", 2)) == std::string_view::npos,
            "a socket needs an absolute path of at most 107 bytes, as in unix:///run/redis.sock");
        address.scheme = Scheme::unix_socket;
        address.host = url;
    } else {
        address.scheme = tls ? Scheme::tls : Scheme::tcp;
        read_host(url, address);
    }
    return address;
}

void FleetSettings::check_name(std::string_view name)
{
    if (!is_word(name, "-._") || name.size() > 32) {
        throw InputError("fleet-name: " + in_quotes(name) +
                         " is not 1 to 32 letters, digits, dots, hyphens or underscores");
    }
}

} // namespace xrrl
