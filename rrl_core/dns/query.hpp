// A query, as the limiter sees it.
#pragma once

#include "rrl_core/dns/address.hpp"
#include "rrl_core/dns/name.hpp"
#include "rrl_core/dns/protocol.hpp"

namespace xrrl {

enum class Cookie : std::uint8_t { none, client_only, valid };

enum class Transport : std::uint8_t {
    udp,
    // TCP, TLS, or QUIC after its handshake: the address cannot be forged.
    stream,
    unvalidated_quic,
};

struct Query {
    [[nodiscard]] bool over_udp() const noexcept { return transport == Transport::udp; }
    [[nodiscard]] bool has_proven_itself() const noexcept
    {
        return cookie == Cookie::valid || verified_tsig;
    }

    Address client;
    Millis now = 0;
    // Tells apart the zones of a caller who has one Limiter for them all.
    std::uint64_t scope = 0;
    // Any number that is equal for the queries of one zone that have the same DO bit. It is 0 or 1
    // where the zone is not known.
    std::uint64_t zone_id = 0;
    // The question, as far as the host has it. It matches a retry with its slip, and tells
    // begin() which account to fetch.
    Name name{};
    std::uint16_t type = 0;
    std::uint32_t size = 0;
    // Below the number of workers that the limiter was made for.
    unsigned worker = 0;
    // For a stream: the largest response that UDP would have carried; 0 for a transfer and the
    // like.
    std::uint16_t udp_size = usual_udp_size;
    Transport transport = Transport::udp;
    bool verified_tsig = false;
    Cookie cookie = Cookie::none;
    // The query has a server cookie or a TSIG that is yet to be checked.
    bool may_prove_itself = false;
    // The query is still to count towards requests-per-second.
    bool is_request = true;
    // The host will cache the response only if it is sent whole.
    bool refills_cache = false;
    // A hint for speed. Fetching the account in vain costs half as much as waiting for it.
    bool expects_answer_account = true;
};

} // namespace xrrl
