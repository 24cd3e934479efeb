// What a fleet needs from Redis or Valkey.
#pragma once

#include "rrl_core/config/fleet_settings.hpp"

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace xrrl {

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
