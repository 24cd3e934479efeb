// From a captured frame to the payload of its IP packet.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <variant>

namespace xrrl {

// Why a packet is not a DNS message over UDP that we can use.
enum class Skip : std::uint8_t {
    not_ip,
    tcp,
    not_udp,
    other_port,
    not_dns,
    too_short,
    stray_fragment
};
inline constexpr const char *skip_names[] = {"not IP",
                                             "TCP",
                                             "neither UDP nor TCP",
                                             "UDP on another port",
                                             "not a query to the port or a response from it",
                                             "headers cut off or malformed",
                                             "fragment without its beginning"};

// A UDP datagram, or a fragment of one.
struct IpPayload {
    Address source;
    Address destination;
    // As much as was captured, of `size` bytes.
    Bytes bytes;
    std::uint32_t size = 0;
    std::uint32_t fragment_id = 0;
    std::uint32_t offset = 0;
    bool more_fragments = false;
};

// One of libpcap's DLT_ values.
bool is_known_link_type(int link_type) noexcept;

std::variant<IpPayload, Skip> decode_frame(int link_type, Bytes frame) noexcept;

} // namespace xrrl
