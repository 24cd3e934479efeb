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
    stray_fragment,
    other_link,
    copy,
    own_lookup,
    already_slipped,
    untimed
};
inline constexpr const char *skip_names[] = {"not IP",
                                             "TCP",
                                             "neither UDP nor TCP",
                                             "UDP on another port",
                                             "not a query to the port or a response from it",
                                             "headers cut off or malformed",
                                             "fragment without its beginning",
                                             "unknown link type",
                                             "copy from another interface",
                                             "own lookup",
                                             "already truncated",
                                             "no timestamp"};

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

// The numbers that tcpdump.org gives the link types.
namespace link {
inline constexpr std::uint32_t null = 0;
inline constexpr std::uint32_t ethernet = 1;
inline constexpr std::uint32_t ppp = 9;
inline constexpr std::uint32_t ppp_hdlc = 50;
inline constexpr std::uint32_t pppoe = 51;
inline constexpr std::uint32_t raw = 101;
inline constexpr std::uint32_t cisco_hdlc = 104;
inline constexpr std::uint32_t loop = 108;
inline constexpr std::uint32_t cooked = 113;
inline constexpr std::uint32_t pppd = 166;
inline constexpr std::uint32_t ppp_with_direction = 204;
inline constexpr std::uint32_t ipv4 = 228;
inline constexpr std::uint32_t ipv6 = 229;
inline constexpr std::uint32_t nflog = 239;
inline constexpr std::uint32_t cooked2 = 276;
// Not one of them: a packet that has no time, and so cannot be replayed.
inline constexpr std::uint32_t untimed = (1 << 16) + 1;
} // namespace link

bool is_known_link_type(std::uint32_t link_type) noexcept;

// The innermost packet, if it is in tunnels.
std::variant<IpPayload, Skip> decode_frame(std::uint32_t link_type, Bytes frame,
                                           std::span<const std::uint16_t> dns_ports) noexcept;

} // namespace xrrl
