#include "tools/capture/dissector.hpp"

#include "rrl_core/accounts/hash.hpp"
#include "rrl_core/dns/wire.hpp"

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

} // namespace

Dissector::Dissector(std::vector<std::uint16_t> ports, Sink sink)
    : ports_(std::move(ports)), sink_(std::move(sink)),
      fragments_(std::bind_front(&Dissector::add_datagram, this)), queries_(remembered_queries)
{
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
    advance_clock(frame.time);
    ++counts_.packets;
    fragments_.expire(counts_.duration);
    const auto decoded = decode_frame(frame.link_type, frame.bytes);
    const auto *payload = std::get_if<IpPayload>(&decoded);
    if (payload == nullptr) {
        ++counts_.skipped[static_cast<std::size_t>(std::get<Skip>(decoded))];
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

void Dissector::add_datagram(const IpPayload &datagram, std::size_t packets)
{
    const auto skip = [&](Skip cause) {
        counts_.skipped[static_cast<std::size_t>(cause)] += packets;
    };
    const Bytes udp = datagram.bytes;
    if (udp.size() < udp_header_size) {
        return skip(udp.empty() && datagram.size > udp_header_size ? Skip::stray_fragment
                                                                   : Skip::too_short);
    }
    const std::uint16_t source_port = load_be16(udp.data());
    const std::uint16_t destination_port = load_be16(&udp[2]);
    const std::uint32_t length = std::min<std::uint32_t>(load_be16(&udp[4]), datagram.size);
    const auto is_served = [this](std::uint16_t port) {
        return std::ranges::count(ports_, port) != 0;
    };
    if (!is_served(source_port) && !is_served(destination_port)) {
        return skip(Skip::other_port);
    }
    if (length < udp_header_size + header_size) {
        return skip(Skip::not_dns);
    }
    if (udp.size() < udp_header_size + least_dns_size) {
        return skip(Skip::too_short);
    }
    const Bytes message =
        udp.first(std::min<std::size_t>(udp.size(), length)).subspan(udp_header_size);
    const bool is_response = (message[2] & 0x80) != 0;
    if (!is_served(is_response ? source_port : destination_port)) {
        return skip(Skip::not_dns);
    }

    const Address client = is_response ? datagram.destination : datagram.source;
    const std::uint64_t port = is_response ? destination_port : source_port;
    const std::uint64_t hash =
        scramble(scramble(client.high ^ (port << 16 | load_be16(message.data()))) ^ client.low);
    SeenQuery &seen = queries_[hash % remembered_queries];
    const auto tag = static_cast<std::uint32_t>(hash >> 32);
    const auto size = static_cast<std::uint32_t>(length - udp_header_size);
    if (is_response) {
        add_response(client, message, size, seen.tag == tag ? seen.size : 0);
    } else {
        ++counts_.queries;
        seen = {tag, size};
    }
}

void Dissector::add_response(Address client, Bytes message, std::uint32_t size,
                             std::uint32_t query_size)
{
    const WireHints hints{.cut_short = message.size() < size};
    WireMessage view(message, hints);
    Exchange exchange{.query = {.client = client, .now = counts_.duration, .size = query_size},
                      .response = view.response(),
                      .readable = !(hints.cut_short && view.malformed())};
    Response &response = exchange.response;
    response.size = size;
    if (!exchange.readable) {
        response.flow = {.kind = class_by_header(message)};
        response.slipped = {size};
    }
    if (query_size == 0) {
        // A query is a header, a question and perhaps an OPT, just like a slipped reply.
        exchange.query.size = response.slipped.size;
    } else if (hints.cut_short) {
        response.slipped = {query_size};
    }
    ++counts_.responses;
    counts_.without_query += query_size == 0 ? 1 : 0;
    counts_.cut_short += hints.cut_short && exchange.readable ? 1 : 0;
    counts_.unreadable += exchange.readable ? 0 : 1;
    counts_.malformed += view.malformed() && exchange.readable ? 1U : 0U;
    sink_(exchange);
}

} // namespace xrrl
