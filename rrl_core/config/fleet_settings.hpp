// How to get to a fleet's store.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <string>
#include <vector>

namespace xrrl {

struct StoreAddress {
    enum class Scheme : std::uint8_t { tcp, tls, unix_socket };

    // Throws InputError, which never quotes the URL: it may hold a password.
    static StoreAddress parse(std::string_view url);
    auto operator<=>(const StoreAddress &) const = default;

    // Printable. It lacks what stood before an @, which to redis-cli would be a password.
    std::string url;
    Scheme scheme = Scheme::tcp;
    std::string user;
    // For a UNIX socket this is its path.
    std::string host;
    std::uint16_t port = 6379;
    std::uint16_t database = 0;
};

struct FleetSettings {
    static constexpr std::size_t max_stores = 8;

    // Throws InputError.
    static void check_name(std::string_view name);
    auto operator<=>(const FleetSettings &) const = default;

    // In the order of preference.
    std::vector<StoreAddress> stores;
    std::string name = "default";
    std::string password_file;
    std::string ca_file;
};

} // namespace xrrl
