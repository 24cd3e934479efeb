#include "tools/capture/dissector.hpp"

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/dns/wire.hpp"
#include "tools/capture/dnstap.hpp"

#include <algorithm>

namespace xrrl {
namespace {

constexpr std::size_t udp_header_size = 8;
// Up to the flags, which tell a response from a query and give the rcode.
constexpr std::size_t least_dns_size = 4;
// Small enough for the cache; a response follows its query closely.
constexpr std::size_t remembered_queries = 1 << 15;

ResponseClass class_by_header(Bytes message) noexcept
{
    switch (message[3] & 15) {
    case rcode::noerror:
        return message.size() >= 8 && load_be16(&message[6]) == 0 ? ResponseClass::nodata
                                                                  : ResponseClass::response;
    case rcode::nxdomain:
        return ResponseClass::nxdomain;
    default:
        return ResponseClass::error;
    }
}

bool is_response(Bytes message) noexcept
{
    return (message[2] & 0x80) != 0;
}

// It does not show what the answer was. One that was too large for UDP looks the same.
bool is_slipped(Bytes message) noexcept
{
    return (message[2] & 2) != 0 && message.size() >= header_size &&
           load_unaligned<std::uint32_t>(&message[6]) == 0;
}

} // namespace

Dissector::Dissector(std::vector<std::uint16_t> ports, Servers servers, Sink sink)
    : ports_(std::move(ports)), servers_(std::move(servers)), sink_(std::move(sink)),
      fragments_(std::bind_front(&Dissector::add_datagram, this)), queries_(remembered_queries)
{
}

bool Dissector::is_served(std::uint16_t port) const noexcept
{
    return std::ranges::count(ports_, port) != 0;
}

void Dissector::skip(Skip cause, std::size_t packets) noexcept
{
    counts_.skipped[static_cast<std::size_t>(cause)] += packets;
}

void Dissector::preview(const Frame &frame)
{
    const auto decoded = decode_frame(frame.link_type, frame.bytes, ports_);
    if (const auto *udp = std::get_if<IpPayload>(&decoded);
        udp != nullptr && udp->offset == 0 &&
        udp->bytes.size() >= udp_header_size + least_dns_size &&
        is_served(load_be16(udp->bytes.data())) &&
        is_response(udp->bytes.subspan(udp_header_size))) {
        servers_.note_response(udp->source, udp->destination);
    }
}

// Packets a little out of order leave the clock standing. After a real step back it carries on
// from where it was, as a server's monotonic clock would.
void Dissector::advance_clock(Millis time)
{
    if (counts_.packets == 0) {
        counts_.began = latest_ = time;
    }
    if (time > latest_) {
        // No account remembers as much as this, and damaged timestamps cannot overflow the sum.
        constexpr Millis longest_gap = Millis{366} * 86400 * one_second;
        counts_.duration += std::min(time - latest_, longest_gap);
        latest_ = time;
    } else if (latest_ - time > one_second) {
        ++counts_.clock_steps;
        latest_ = time;
    }
}

void Dissector::add(const Frame &frame)
{
    advance_clock(frame.microseconds / 1000);
    ++counts_.packets;
    if (frame.link_type == dnstap_link_type) {
        return add_dnstap(frame.bytes);
    }
    fragments_.expire(counts_.duration);
    const auto decoded = decode_frame(frame.link_type, frame.bytes, ports_);
    const auto *payload = std::get_if<IpPayload>(&decoded);
    if (payload == nullptr) {
        skip(std::get<Skip>(decoded));
    } else if (copies_.is_copy(frame, *payload)) {
        skip(Skip::copy);
    } else if (payload->more_fragments || payload->offset != 0) {
        fragments_.add(*payload, counts_.duration);
    } else {
        add_datagram(*payload, 1);
    }
}

CaptureCounts Dissector::finish()
{
    fragments_.expire(counts_.duration + one_second);
    return counts_;
}

void Dissector::add_dnstap(Bytes encoded)
{
    const DnstapMessage tapped(encoded);
    const Bytes message = tapped.is_response ? tapped.response : tapped.query;
    if (!tapped.client || message.size() < header_size || message.size() > UINT16_MAX) {
        return skip(Skip::too_short);
    }
    if (!tapped.is_served || !tapped.over_udp) {
        return skip(tapped.is_served ? Skip::tcp : Skip::own_lookup);
    }
    const auto size = static_cast<std::uint32_t>(message.size());
    if (tapped.is_response && !tapped.query.empty()) {
        add_response(*tapped.client, message, size,
                     static_cast<std::uint16_t>(tapped.query.size()));
    } else {
        add_message(*tapped.client, tapped.client_port, message, size);
    }
}

void Dissector::add_datagram(const IpPayload &datagram, std::size_t packets)
{
    const Bytes udp = datagram.bytes;
    if (udp.size() < udp_header_size) {
        const bool is_stray = udp.empty() && datagram.size > udp_header_size;
        return skip(is_stray ? Skip::stray_fragment : Skip::too_short, packets);
    }
    const std::uint16_t source_port = load_be16(udp.data());
    const std::uint16_t destination_port = load_be16(&udp[2]);
    const std::uint32_t length = std::min<std::uint32_t>(load_be16(&udp[4]), datagram.size);
    if (!is_served(source_port) && !is_served(destination_port)) {
        return skip(Skip::other_port, packets);
    }
    if (length < udp_header_size + header_size) {
        return skip(Skip::not_dns, packets);
    }
    if (udp.size() < udp_header_size + least_dns_size) {
        return skip(Skip::too_short, packets);
    }
    const Bytes message =
        udp.first(std::min<std::size_t>(udp.size(), length)).subspan(udp_header_size);
    const bool to_client = is_response(message);
    if (!is_served(to_client ? source_port : destination_port)) {
        return skip(Skip::not_dns, packets);
    }
    const Address client = to_client ? datagram.destination : datagram.source;
    if (!servers_.serves(to_client ? datagram.source : datagram.destination, client)) {
        counts_.own_address = counts_.own_address.value_or(client);
        return skip(Skip::own_lookup, packets);
    }
    add_message(client, to_client ? destination_port : source_port, message,
                static_cast<std::uint32_t>(length - udp_header_size));
}

void Dissector::add_message(Address client, std::uint16_t port, Bytes message, std::uint32_t size)
{
    const std::uint64_t hash =
        scramble(scramble(client.high ^ (std::uint64_t{port} << 16 | load_be16(message.data()))) ^
                 client.low);
    SeenQuery &seen = queries_[hash % remembered_queries];
    const auto tag = static_cast<std::uint32_t>(hash >> 32);
    if (is_response(message)) {
        add_response(client, message, size, seen.tag == tag ? seen.size : 0);
    } else {
        ++counts_.queries;
        seen = {tag, size};
    }
}

void Dissector::add_response(Address client, Bytes message, std::uint32_t size,
                             std::uint32_t query_size)
{
    if (is_slipped(message)) {
        return skip(Skip::already_slipped);
    }
    const WireHints hints{.cut_short = message.size() < size};
    WireMessage view(message, hints);
    Exchange exchange{.query = {.client = client, .now = counts_.duration, .size = query_size},
                      .response = view.response(),
                      .readable = !(hints.cut_short && view.malformed())};
    Response &response = exchange.response;
    response.size = size;
    if (!exchange.readable) {
        response.flow = {.kind = class_by_header(message)};
        response.bare_size = size;
        response.edns_options = {};
    }
    if (query_size == 0) {
        // A query is a header, a question and perhaps an OPT, just like a slipped reply.
        exchange.query.size = slipped_size(response).size;
    } else if (hints.cut_short) {
        response.bare_size = query_size;
        response.edns_options = {};
    }
    ++counts_.responses;
    counts_.without_query += query_size == 0 ? 1 : 0;
    counts_.cut_short += hints.cut_short && exchange.readable ? 1 : 0;
    counts_.unreadable += exchange.readable ? 0 : 1;
    counts_.malformed += view.malformed() && exchange.readable ? 1U : 0U;
    sink_(exchange);
}

} // namespace xrrl
