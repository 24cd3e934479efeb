// Tells what a host served from the answers to its own lookups.
#pragma once

#include "rrl_core/dns/address_set.hpp"

#include <map>

namespace xrrl {

class Servers {
public:
    // If any are given, only they serve.
    explicit Servers(std::vector<AddressRange> given)
        : are_given_(!given.empty()), given_(std::move(given))
    {
    }

    void note_response(Address server, Address client)
    {
        // Forged responses can come from any number of addresses.
        constexpr std::size_t most = 65536;
        if (const auto known = clients_.find(server); known != clients_.end()) {
            known->second = known->second == client ? known->second : std::nullopt;
        } else if (clients_.size() < most) {
            clients_.emplace(server, client);
        }
    }

    // Not if the client itself serves somebody else. The host's resolver, which serves only the
    // host, stays its client.
    [[nodiscard]] bool serves(Address server, Address client) const
    {
        if (are_given_) {
            return given_.contains(server);
        }
        const auto known = clients_.find(client);
        return known == clients_.end() || known->second == server || server == client;
    }

private:
    bool are_given_;
    AddressSet given_;
    // Each server's only client, or none if it has several.
    std::map<Address, std::optional<Address>> clients_;
};

} // namespace xrrl
