// The few fields of a dnstap message that a replay needs.
#pragma once

#include "rrl_core/dns/address.hpp"

namespace xrrl {

// Borrows the bytes. What is malformed or missing stays empty.
struct DnstapMessage {
    explicit DnstapMessage(Bytes encoded) noexcept;

    // Between a client and this server, rather than one of the server's own lookups.
    bool is_served = false;
    bool is_response = false;
    bool over_udp = false;
    std::optional<Address> client;
    std::uint16_t client_port = 0;
    // Unix time.
    std::uint64_t microseconds = 0;
    Bytes query;
    Bytes response;
};

} // namespace xrrl
