// What a fleet needs from Redis or Valkey, and what it has to know to get there.
#pragma once

#include "rrl_core/basics.hpp"

#include <functional>
#include <memory>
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
    // Or the socket's path.
    std::string host;
    std::uint16_t port = 6379;
    std::uint16_t database = 0;
};

struct FleetSettings {
    static constexpr std::size_t max_stores = 8;

    // Throws InputError.
    static void check_name(std::string_view name);
    // Empty without a file. Throws InputError.
    [[nodiscard]] std::string read_password() const;
    auto operator<=>(const FleetSettings &) const = default;

    // In the order of preference.
    std::vector<StoreAddress> stores;
    std::string name = "default";
    std::string password_file;
    std::string ca_file;
};

// The store cannot be used. The message is printable and holds no secret.
class StoreError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

using Command = std::vector<std::string>;

// Untrusted.
struct Reply {
    bool is_error = false;
    // A number is given as text too.
    std::string text;
    std::vector<Reply> elements;
};

// Throws StoreError for the first error. The store's own words are never passed on: they may
// repeat the password.
void check_for_errors(std::span<const Reply> replies);

class StoreConnection {
public:
    StoreConnection() = default;
    virtual ~StoreConnection() = default;
    StoreConnection(const StoreConnection &) = delete;
    StoreConnection &operator=(const StoreConnection &) = delete;

    // One round trip, with one reply for each command. Throws StoreError.
    virtual std::vector<Reply> exchange(std::span<const Command> commands) = 0;
};

// Throws StoreError if the store at the other end will not do.
using StoreTrial = std::function<void(StoreConnection &)>;

// Gives the first of the host's addresses that passes the trial. Every wait but the name's lookup
// ends once the descriptor `cancel` is readable. Throws StoreError.
using StoreDialer = std::unique_ptr<StoreConnection> (*)(const StoreAddress &address,
                                                         const std::string &ca_file, int cancel,
                                                         const StoreTrial &trial);

// Throws InputError where there is no support for fleets.
StoreDialer find_store_dialer();

} // namespace xrrl
