#include "tools/capture/packet.hpp"

#include <algorithm>
#include <pcap/dlt.h>

namespace xrrl {
namespace {

using Decoded = std::variant<IpPayload, Skip>;

struct Link {
    int type = 0;
    std::size_t header_size = 0;
    // Where there is none, the IP version tells the family.
    std::optional<std::size_t> ethertype_at;
};

constexpr Link links[] = {{DLT_EN10MB, 14, 12}, {DLT_LINUX_SLL, 16, 14}, {DLT_LINUX_SLL2, 20, 0},
                          {DLT_RAW, 0, {}},     {DLT_IPV4, 0, {}},       {DLT_IPV6, 0, {}},
                          {DLT_NULL, 4, {}},    {DLT_LOOP, 4, {}}};

const Link *find_link(int type) noexcept
{
    const Link *link = std::ranges::find(links, type, &Link::type);
    return link != std::end(links) ? link : nullptr;
}

// The packet's own length is what counts: Ethernet pads short frames.
Decoded with_payload(IpPayload payload, unsigned protocol, Bytes packet, std::size_t begin,
                     std::size_t end) noexcept
{
    if (protocol != IPPROTO_UDP) {
        return protocol == IPPROTO_TCP ? Skip::tcp : Skip::not_udp;
    }
    if (begin > end || begin > packet.size()) {
        return Skip::too_short;
    }
    payload.size = static_cast<std::uint32_t>(end - begin);
    payload.bytes = packet.subspan(begin, std::min(end, packet.size()) - begin);
    return payload;
}

// RFC 791.
Decoded decode_ipv4(Bytes packet) noexcept
{
    constexpr std::size_t fixed_size = 20;
    const std::size_t header_size = (packet[0] & 15U) * std::size_t{4};
    if (packet.size() < fixed_size || header_size < fixed_size) {
        return Skip::too_short;
    }
    const std::uint16_t fragment = load_be16(&packet[6]);
    return with_payload({.source = Address::from_ipv4_bytes(&packet[12]),
                         .destination = Address::from_ipv4_bytes(&packet[16]),
                         .fragment_id = load_be16(&packet[4]),
                         .offset = (fragment & 0x1fffU) * 8,
                         .more_fragments = (fragment & 0x2000) != 0},
                        packet[9], packet, header_size, load_be16(&packet[2]));
}

// RFC 8200.
Decoded decode_ipv6(Bytes packet) noexcept
{
    constexpr std::size_t fixed_size = 40;
    if (packet.size() < fixed_size) {
        return Skip::too_short;
    }
    IpPayload payload{Address::from_ipv6_bytes(&packet[8]), Address::from_ipv6_bytes(&packet[24])};
    unsigned protocol = packet[6];
    std::size_t at = fixed_size;
    while (payload.offset == 0 && (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
                                   protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_FRAGMENT)) {
        if (at + 8 > packet.size()) {
            return Skip::too_short;
        }
        const bool is_fragment = protocol == IPPROTO_FRAGMENT;
        if (is_fragment) {
            payload.offset = load_be16(&packet[at + 2]) & ~7U;
            payload.more_fragments = (packet[at + 3] & 1) != 0;
            payload.fragment_id = load_unaligned<std::uint32_t>(&packet[at + 4]);
        }
        protocol = packet[at];
        at += is_fragment ? 8 : (packet[at + 1] + std::size_t{1}) * 8;
    }
    return with_payload(payload, protocol, packet, at, fixed_size + load_be16(&packet[4]));
}

} // namespace

bool is_known_link_type(int link_type) noexcept
{
    return find_link(link_type) != nullptr;
}

Decoded decode_frame(int link_type, Bytes frame) noexcept
{
    const Link *link = find_link(link_type);
    if (link == nullptr || frame.size() <= link->header_size) {
        return Skip::too_short;
    }
    Bytes packet = frame.subspan(link->header_size);
    if (link->ethertype_at) {
        std::uint16_t type = load_be16(&frame[*link->ethertype_at]);
        // VLAN tags: 802.1Q, 802.1ad and the latter's forerunner.
        for (; type == 0x8100 || type == 0x88a8 || type == 0x9100; packet = packet.subspan(4)) {
            if (packet.size() <= 4) {
                return Skip::too_short;
            }
            type = load_be16(&packet[2]);
        }
        if (type != 0x0800 && type != 0x86dd) {
            return Skip::not_ip;
        }
    }
    const int version = packet[0] >> 4;
    return version == 4 ? decode_ipv4(packet) : version == 6 ? decode_ipv6(packet) : Skip::not_ip;
}

} // namespace xrrl
