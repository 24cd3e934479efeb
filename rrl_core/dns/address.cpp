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
    AddressRange range;
    if (const char *fault = range.read(text)) {
        throw InputError(in_quotes(text) + " " + fault);
    }
    return range;
}

const char *AddressRange::read(std::string_view text)
{
    const auto separator = text.find_first_of("/-");
    const bool is_alone = separator == std::string_view::npos;
    const std::string_view head = trimmed(text.substr(0, separator));
    const std::string_view tail = is_alone ? "" : trimmed(text.substr(separator + 1));
    const auto from = Address::parse(head);
    const auto to = is_alone || text[separator] == '/' ? from : Address::parse(tail);
    if (!from || !to) {
        return "is not an address, a subnet (ADDRESS/LENGTH) or a range (FIRST-LAST)";
    }
    *this = {*from, *to};
    if (!is_alone && text[separator] == '/') {
        const unsigned longest = head.find(':') == std::string_view::npos ? 32 : 128;
        const auto length = parse_number<unsigned>(tail);
        if (!length || *length > longest) {
            return longest == 32 ? "needs a prefix length from 0 to 32"
                                 : "needs a prefix length from 0 to 128";
        }
        *this = from_prefix(first, 128 - longest + *length);
        return nullptr;
    }
    return first.is_ipv4() != last.is_ipv4() ? "mixes IPv4 and IPv6"
           : last < first                    ? "ends before it starts"
                                             : nullptr;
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
