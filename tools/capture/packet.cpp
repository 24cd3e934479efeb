#include "tools/capture/packet.hpp"

#include <algorithm>
#include <bit>

namespace xrrl {
namespace {

// Ethertypes, which also name the layers that have none.
enum Layer : std::uint16_t {
    ip = 0x0800,
    ipv6 = 0x86dd,
    ethernet = 0x6558,
    vlan = 0x8100,
    outer_vlan = 0x88a8,
    old_outer_vlan = 0x9100,
    mpls = 0x8847,
    mpls_multicast = 0x8848,
    pppoe = 0x8864,
    erspan2 = 0x88be,
    erspan3 = 0x22eb,
    gre = 1,
    vxlan = 2,
    geneve = 3,
    ppp = 4,
    nflog = 5,
};

// What is left to decode.
struct Inner {
    std::uint16_t layer;
    Bytes bytes;
};
using Step = std::variant<Inner, IpPayload, Skip>;

Step after(Bytes bytes, std::size_t header_size, std::uint16_t layer) noexcept
{
    return header_size < bytes.size() ? Step(Inner{layer, bytes.subspan(header_size)})
                                      : Skip::too_short;
}

struct Link {
    std::uint32_t type = 0;
    std::size_t header_size = 0;
    std::optional<std::size_t> ethertype_at;
    // Where there is no ethertype. The IP version tells the family.
    Layer next = ip;
};

// Raw IP has had several numbers.
constexpr Link links[] = {{link::ethernet, 14, 12},
                          {link::cooked, 16, 14},
                          {link::cooked2, 20, 0},
                          {link::raw, 0, {}},
                          {12, 0, {}},
                          {14, 0, {}},
                          {link::ipv4, 0, {}},
                          {link::ipv6, 0, {}},
                          {link::null, 4, {}},
                          {link::loop, 4, {}},
                          {link::cisco_hdlc, 4, 2},
                          {link::ppp, 0, {}, ppp},
                          {link::ppp_hdlc, 0, {}, ppp},
                          {link::pppd, 2, {}, ppp},
                          {link::ppp_with_direction, 1, {}, ppp},
                          {link::pppoe, 0, {}, pppoe},
                          {link::nflog, 4, {}, nflog}};

const Link *find_link(std::uint32_t type) noexcept
{
    const Link *found = std::ranges::find(links, type, &Link::type);
    return found != std::end(links) ? found : nullptr;
}

// The packet's own length is what counts: Ethernet pads short frames.
Step with_payload(IpPayload payload, unsigned protocol, Bytes packet, std::size_t begin,
                  std::size_t end) noexcept
{
    const bool is_tunnel = protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6 ||
                           protocol == IPPROTO_GRE || protocol == IPPROTO_MPLS;
    if (protocol != IPPROTO_UDP && !is_tunnel) {
        return protocol == IPPROTO_TCP ? Skip::tcp : Skip::not_udp;
    }
    if (begin > end || begin > packet.size()) {
        return Skip::too_short;
    }
    payload.size = static_cast<std::uint32_t>(end - begin);
    payload.bytes = packet.subspan(begin, std::min(end, packet.size()) - begin);
    if (!is_tunnel) {
        return payload;
    }
    // A tunnel's first fragment is read as a packet that was cut short.
    return payload.offset != 0 ? Step(Skip::stray_fragment)
                               : Inner{protocol == IPPROTO_GRE    ? gre
                                       : protocol == IPPROTO_MPLS ? mpls
                                                                  : ip,
                                       payload.bytes};
}

// RFC 791.
Step decode_ipv4(Bytes packet) noexcept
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
Step decode_ipv6(Bytes packet) noexcept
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

// RFC 2784 and 2890. ERSPAN without a sequence number is its type I, which has no header.
Step decode_gre(Bytes bytes) noexcept
{
    const std::uint16_t type = load_be16(&bytes[2]);
    const bool has_sequence = (bytes[0] & 0x10) != 0;
    return after(bytes, 4 + 4 * static_cast<std::size_t>(std::popcount(bytes[0] & 0xb0U)),
                 type == erspan2 && !has_sequence ? ethernet : Layer{type});
}

// RFC 3032. Nothing names what is below the last label; Ethernet comes after a control word.
Step decode_mpls(Bytes bytes) noexcept
{
    const bool is_last = (bytes[2] & 1) != 0;
    return is_last && bytes[4] >> 4 == 0 ? after(bytes, 8, ethernet)
                                         : after(bytes, 4, is_last ? ip : mpls);
}

// RFC 1661 and 1662. The address and control bytes may be left out, and so may a protocol's zero.
Step decode_ppp(Bytes bytes) noexcept
{
    std::size_t at = load_be16(bytes.data()) == 0xff03 ? 2 : 0;
    at += bytes[at] == 0 ? 1U : 0U;
    return bytes[at] == 0x21 || bytes[at] == 0x57 ? after(bytes, at + 1, ip) : Skip::not_ip;
}

// One attribute, in the byte order of the host that captured it. No type is above 255.
Step decode_nflog(Bytes bytes) noexcept
{
    constexpr std::size_t header_size = 4;
    constexpr unsigned payload = 9;
    const std::size_t size =
        bytes[2] == 0 ? load_be16(bytes.data()) : bytes[0] + std::size_t{bytes[1]} * 256;
    if ((bytes[2] | bytes[3]) == payload) {
        return after(bytes, header_size, ip);
    }
    return size < header_size ? Skip::too_short : after(bytes, (size + 3) / 4 * 4, nflog);
}

// draft-foschiano-erspan. Its frame type 2 is a bare IP packet.
Step decode_erspan3(Bytes bytes) noexcept
{
    return after(bytes, (bytes[11] & 1) != 0 ? 20 : 12, (bytes[10] >> 2 & 31) == 2 ? ip : ethernet);
}

Step decode_layer(Inner inner) noexcept
{
    const Bytes bytes = inner.bytes;
    // Enough for the fixed part of any header here, and less than any whole packet.
    if (bytes.size() < 14) {
        return Skip::too_short;
    }
    switch (inner.layer) {
    case ip:
    case ipv6:
        return bytes[0] >> 4 == 4   ? decode_ipv4(bytes)
               : bytes[0] >> 4 == 6 ? decode_ipv6(bytes)
                                    : Skip::not_ip;
    case ethernet:
        return after(bytes, 14, load_be16(&bytes[12]));
    case vlan:
    case outer_vlan:
    case old_outer_vlan:
        return after(bytes, 4, load_be16(&bytes[2]));
    case mpls:
    case mpls_multicast:
        return decode_mpls(bytes);
    case pppoe:
        return after(bytes, 6, ppp);
    case ppp:
        return decode_ppp(bytes);
    case gre:
        return decode_gre(bytes);
    case erspan2:
    case vxlan:
        return after(bytes, 8, ethernet);
    case erspan3:
        return decode_erspan3(bytes);
    case nflog:
        return decode_nflog(bytes);
    case geneve:
        return after(bytes, 8 + 4 * std::size_t{bytes[0] & 0x3fU}, load_be16(&bytes[2]));
    default:
        return Skip::not_ip;
    }
}

// A client may happen to ask from a tunnel's port, so the server's ports come first.
Step look_into_udp(const IpPayload &payload, std::span<const std::uint16_t> dns_ports) noexcept
{
    constexpr std::pair<std::uint16_t, Layer> tunnels[] = {
        {4789, vxlan}, {8472, vxlan}, {6081, geneve}, {6635, mpls}, {4754, gre}};
    const Bytes udp = payload.bytes;
    for (const auto &[port, layer] : tunnels) {
        if (payload.offset == 0 && udp.size() >= 8 && load_be16(&udp[2]) == port &&
            std::ranges::count(dns_ports, port) +
                    std::ranges::count(dns_ports, load_be16(udp.data())) ==
                0) {
            return after(udp, 8, layer);
        }
    }
    return payload;
}

} // namespace

bool is_known_link_type(std::uint32_t link_type) noexcept
{
    return find_link(link_type) != nullptr;
}

std::variant<IpPayload, Skip> decode_frame(std::uint32_t link_type, Bytes frame,
                                           std::span<const std::uint16_t> dns_ports) noexcept
{
    if (link_type == link::untimed) {
        return Skip::untimed;
    }
    const Link *found = find_link(link_type);
    if (found == nullptr || frame.size() <= found->header_size) {
        return found == nullptr ? Skip::other_link : Skip::too_short;
    }
    // Each layer takes some bytes, so this ends.
    Step step = Inner{found->ethertype_at ? load_be16(&frame[*found->ethertype_at])
                                          : std::uint16_t{found->next},
                      frame.subspan(found->header_size)};
    while (const auto *inner = std::get_if<Inner>(&step)) {
        step = decode_layer(*inner);
        if (const auto *payload = std::get_if<IpPayload>(&step)) {
            step = look_into_udp(*payload, dns_ports);
        }
    }
    if (const auto *payload = std::get_if<IpPayload>(&step)) {
        return *payload;
    }
    return *std::get_if<Skip>(&step);
}

} // namespace xrrl
