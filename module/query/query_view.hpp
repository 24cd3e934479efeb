// Knot's query, as the core wants it.
#pragma once

#include "module/query/packet_view.hpp"
#include "rrl_core/limiter/decision.hpp"
#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/system/system.hpp"

namespace xrrl {

inline Transport transport_of(const knotd_qdata_params_t &params) noexcept
{
    return params.proto == KNOTD_QUERY_PROTO_UDP    ? Transport::udp
           : params.proto == KNOTD_QUERY_PROTO_QUIC ? Transport::unvalidated_quic
                                                    : Transport::stream;
}

// False for a client without an IP address, as on a UNIX socket.
[[gnu::always_inline]] inline bool read_client(const knotd_qdata_params_t &params,
                                               const Rules &rules, Query &query) noexcept
{
    query.worker = params.thread_id;
    query.transport = transport_of(params);
    // With PROXYv2 this is the inner client already.
    const bool has_address = query.client.read_socket(params.remote);
    query.client = rules.translation.original(query.client);
    return has_address;
}

inline bool has_server_cookie(const knot_pkt_t &query) noexcept
{
    const std::uint8_t *cookie = knot_pkt_edns_option(&query, KNOT_EDNS_OPTION_COOKIE);
    return cookie != nullptr && knot_edns_opt_get_length(cookie) > KNOT_EDNS_COOKIE_CLNT_SIZE;
}

// The smaller of the two sides' buffers.
inline std::uint16_t udp_size_for(const knotd_qdata_t &qdata) noexcept
{
    const std::uint16_t least = KNOT_WIRE_MIN_PKTSIZE;
    return qdata.query->opt_rr == nullptr || knot_rrset_empty(&qdata.opt_rr)
               ? least
               : std::max(least, std::min(knot_edns_get_payload(qdata.query->opt_rr),
                                          knot_edns_get_payload(&qdata.opt_rr)));
}

// The result is false where that of read_client() is.
[[gnu::always_inline]] inline bool read_query(knotd_qdata_t &qdata, const Rules &rules,
                                              Query &query) noexcept
{
    // Both calls come first, so that each field is stored only once.
    const Millis now = monotonic_now();
    const auto zone = reinterpret_cast<std::uintptr_t>(knotd_qdata_zone_name(&qdata));
    const knot_pkt_t &packet = *qdata.query;
    const knotd_qdata_params_t &params = *qdata.params;
    Address client;
    if (!client.read_socket(params.remote)) [[unlikely]] {
        return false;
    }
    new (&query) Query{.client = rules.translation.original(client),
                       .now = now,
                       .zone_id = zone + (knot_pkt_has_dnssec(&packet) ? 1 : 0),
                       .name = question_name(packet),
                       .type = knot_pkt_qtype(&packet),
                       // Knot takes a TSIG record out of the query's size.
                       .size = static_cast<std::uint32_t>(packet.size + packet.tsig_wire.len),
                       .worker = params.thread_id,
                       .transport = transport_of(params),
                       .may_prove_itself = packet.tsig_rr != nullptr || has_server_cookie(packet)};
    if (!query.over_udp()) [[unlikely]] {
        // A transfer runs the hooks again for each of its messages.
        query.is_request = qdata.type == KNOTD_QUERY_TYPE_NORMAL;
        query.udp_size = query.is_request ? udp_size_for(qdata) : 0;
        if (query.transport == Transport::unvalidated_quic &&
            knot::has_quic_handshake(*qdata.params)) {
            query.transport = Transport::stream;
        }
    }
    return true;
}

// What is known only once the query has been processed. Over XDP, Knot's flags may be those of an
// earlier query, so each needs a trace in this one as well.
inline void read_credentials(const knotd_qdata_t &qdata, Query &query) noexcept
{
    const bool rejected = qdata.rcode == KNOT_RCODE_FORMERR || qdata.rcode == KNOT_RCODE_BADCOOKIE;
    if ((qdata.params->flags & KNOTD_QUERY_FLAG_COOKIE) != 0 && has_server_cookie(*qdata.query) &&
        !rejected && !knot_rrset_empty(&qdata.opt_rr) &&
        knot_edns_get_option(&qdata.opt_rr, KNOT_EDNS_OPTION_COOKIE, nullptr) != nullptr) {
        query.cookie = Cookie::valid;
    }
    // The key's name is set before the MAC is checked, the digest as it is checked, and a
    // malformed MAC leaves rcode_tsig at 0.
    query.verified_tsig = knot::may_be_authorized(*qdata.params) &&
                          qdata.sign.tsig_key.name != nullptr &&
                          qdata.sign.tsig_digest != nullptr && qdata.rcode_tsig == 0 && !rejected &&
                          qdata.rcode != KNOT_RCODE_SERVFAIL && qdata.rcode != KNOT_RCODE_NOTAUTH;
}

} // namespace xrrl
