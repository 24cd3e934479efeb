#include "tools/capture/dnstap.hpp"

#include <array>

namespace xrrl {
namespace {

struct Field {
    std::uint64_t value = 0;
    Bytes bytes;
};
// By their number.
using Fields = std::array<Field, 16>;

std::uint64_t take_varint(Bytes &rest) noexcept
{
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !rest.empty(); shift += 7) {
        const std::uint8_t byte = rest[0];
        rest = rest.subspan(1);
        value |= std::uint64_t{byte & 0x7fU} << shift;
        if (byte < 0x80) {
            break;
        }
    }
    return value;
}

// The wire format of Protocol Buffers, up to the first field that is malformed.
Fields fields_of(Bytes rest) noexcept
{
    enum : std::uint64_t { varint = 0, fixed64 = 1, with_length = 2, fixed32 = 5 };
    Fields fields{};
    while (!rest.empty()) {
        const std::uint64_t tag = take_varint(rest);
        const std::uint64_t kind = tag & 7;
        Field field;
        if (kind == varint) {
            field.value = take_varint(rest);
        } else {
            const std::uint64_t size = kind == with_length ? take_varint(rest)
                                       : kind == fixed32   ? 4
                                       : kind == fixed64   ? 8
                                                           : UINT64_MAX;
            if (size > rest.size()) {
                break;
            }
            field.bytes = rest.first(size);
            field.value = kind == fixed32 ? le32toh(load_unaligned<std::uint32_t>(rest.data())) : 0;
            rest = rest.subspan(size);
        }
        if (tag >> 3 < fields.size()) {
            fields[tag >> 3] = field;
        }
    }
    return fields;
}

// The field numbers and values of dnstap.proto.
namespace field {
constexpr std::size_t message = 14;
constexpr std::size_t type = 1;
constexpr std::size_t protocol = 3;
constexpr std::size_t query_address = 4;
constexpr std::size_t query_port = 6;
constexpr std::size_t query_seconds = 8;
constexpr std::size_t query_message = 10;
constexpr std::size_t response_seconds = 12;
constexpr std::size_t response_message = 14;
} // namespace field
constexpr std::uint64_t auth_query = 1;
constexpr std::uint64_t client_query = 5;
constexpr std::uint64_t update_query = 13;
constexpr std::uint64_t udp = 1;

} // namespace

DnstapMessage::DnstapMessage(Bytes encoded) noexcept
{
    const Fields fields = fields_of(fields_of(encoded)[field::message].bytes);
    // Each type of query is followed by that of its response.
    is_response = fields[field::type].value % 2 == 0;
    const std::uint64_t query_type = fields[field::type].value - (is_response ? 1 : 0);
    is_served =
        query_type == auth_query || query_type == client_query || query_type == update_query;
    over_udp = fields[field::protocol].value == udp;
    if (const Bytes address = fields[field::query_address].bytes; address.size() == 4) {
        client = Address::from_ipv4_bytes(address.data());
    } else if (address.size() == 16) {
        client = Address::from_ipv6_bytes(address.data());
    }
    client_port = static_cast<std::uint16_t>(fields[field::query_port].value);
    // The nanoseconds are the field after the seconds.
    const std::size_t seconds =
        fields[field::response_seconds].value != 0 ? field::response_seconds : field::query_seconds;
    microseconds = fields[seconds].value * 1'000'000 + fields[seconds + 1].value / 1000;
    query = fields[field::query_message].bytes;
    response = fields[field::response_message].bytes;
}

} // namespace xrrl
