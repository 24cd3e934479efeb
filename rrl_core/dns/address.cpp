#include "rrl_core/dns/address.hpp"

#include "rrl_core/base/text.hpp"

#include <arpa/inet.h>
#include <bit>
#include <cstdio>

namespace xrrl {

std::optional<Address> Address::parse(std::string_view text)
{
    if (text.size() >= INET6_ADDRSTRLEN || text.find('\0') != std::string_view::npos) {
        return std::nullopt;
    }
    const std::string terminated(text);
    in6_addr bytes{};
    if (inet_pton(AF_INET, terminated.c_str(), &bytes) == 1) {
        return from_ipv4_bytes(&bytes);
    }
    if (inet_pton(AF_INET6, terminated.c_str(), &bytes) == 1) {
        return from_ipv6_bytes(&bytes);
    }
    return std::nullopt;
}

AddressRange AddressRange::from_prefix(Address address, unsigned bits) noexcept
{
    const Address mask = Address::mask(bits);
    return {address & mask, {address.high | ~mask.high, address.low | ~mask.low}};
}

AddressRange AddressRange::parse(std::string_view text)
{
    const auto refusal = [text](const std::string &cause) {
        return InputError(in_quotes(text) + " " + cause);
    };
    const auto address_in = [&](std::string_view part) {
        const auto address = Address::parse(trimmed(part));
        if (!address) {
            throw refusal("is not an address, a subnet (ADDRESS/LENGTH) or a range (FIRST-LAST)");
        }
        return *address;
    };

    const auto separator = text.find_first_of("/-");
    const std::string_view head = text.substr(0, separator);
    const Address first = address_in(head);
    if (separator == std::string_view::npos) {
        return {first, first};
    }
    const std::string_view tail = text.substr(separator + 1);
    if (text[separator] == '/') {
        const unsigned longest = head.find(':') == std::string_view::npos ? 32 : 128;
        const auto length = parse_number<unsigned>(trimmed(tail));
        if (!length || *length > longest) {
            throw refusal("needs a prefix length from 0 to " + std::to_string(longest));
        }
        return from_prefix(first, 128 - longest + *length);
    }
    const Address last = address_in(tail);
    if (first.is_ipv4() != last.is_ipv4()) {
        throw refusal("mixes IPv4 and IPv6");
    }
    if (last < first) {
        throw refusal("ends before it starts");
    }
    return {first, last};
}

NetworkText::NetworkText(Address address) noexcept
{
    const std::uint64_t words[] = {htobe64(address.high), htobe64(address.low)};
    if (address.is_ipv4()) {
        const std::uint32_t bits = htobe32(static_cast<std::uint32_t>(address.low));
        inet_ntop(AF_INET, &bits, chars, sizeof chars);
    } else {
        inet_ntop(AF_INET6, words, chars, sizeof chars);
    }
}

NetworkText::NetworkText(Network network) noexcept : NetworkText(network.base)
{
    const std::size_t used = std::strlen(chars);
    (void)std::snprintf(chars + used, sizeof chars - used, "/%u", network.length);
}

std::optional<std::string> host_bits_warning(std::string_view entry)
{
    const std::size_t slash = entry.find('/');
    if (slash == std::string_view::npos) {
        return std::nullopt;
    }
    const AddressRange range = AddressRange::parse(entry);
    if (Address::parse(trimmed(entry.substr(0, slash))) == range.first) {
        return std::nullopt;
    }
    return in_quotes(entry) + " has host bits set; it exempts all from " +
           NetworkText(range.first).chars + " to " + NetworkText(range.last).chars;
}

std::optional<std::string> whole_family_warning(const AddressRange &range)
{
    const AddressRange native = AddressRange::from_prefix(Address::ipv4(0), Address::ipv4_offset);
    const AddressRange translated = AddressRange::from_prefix(well_known_nat64_prefix, 96);
    const AddressRange global_unicast = AddressRange::from_prefix({std::uint64_t{1} << 61, 0}, 3);
    const bool has_ipv4 = range == native || range == translated;
    if (!has_ipv4 &&
        !(range.contains(global_unicast.first) && range.contains(global_unicast.last))) {
        return std::nullopt;
    }
    return in_quotes(to_string(range)) + " exempts all of " + (has_ipv4 ? "IPv4" : "IPv6") +
           ", so no flood there is limited";
}

std::string to_string(const AddressRange &range)
{
    const std::string first = NetworkText(range.first).chars;
    const auto host_bits = static_cast<unsigned>(std::popcount(range.first.high ^ range.last.high) +
                                                 std::popcount(range.first.low ^ range.last.low));
    if (range != AddressRange::from_prefix(range.first, 128 - host_bits)) {
        return first + "-" + NetworkText(range.last).chars;
    }
    const unsigned longest = range.is_ipv4() ? 32 : 128;
    return host_bits == 0 ? first : first + "/" + std::to_string(longest - host_bits);
}

} // namespace xrrl
