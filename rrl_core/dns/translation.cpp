#include "rrl_core/dns/translation.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <bit>
#include <tuple>

namespace xrrl {

TranslationPrefix TranslationPrefix::parse(std::string_view text)
{
    const AddressRange range = AddressRange::parse(text);
    for (const unsigned length : {32U, 40U, 48U, 56U, 64U, 96U}) {
        if (range == AddressRange::from_prefix(range.first, length) && range.first.high != 0) {
            if (host_bits_warning(text)) {
                throw InputError(in_quotes(text) + " has bits set beyond its length");
            }
            TranslationPrefix prefix;
            prefix.base_ = range.first;
            prefix.mask_ = Address::mask(length);
            return prefix;
        }
    }
    throw InputError(in_quotes(text) +
                     " is not an IPv6 prefix with a length of 32, 40, 48, 56, 64 or 96");
}

std::vector<AddressRange> TranslationPrefix::original(std::vector<AddressRange> ranges) const
{
    for (AddressRange &range : ranges) {
        if (holds(range.first) && holds(range.last)) {
            std::tie(range.first, range.last) =
                std::minmax({embedded_in(range.first), embedded_in(range.last)});
        }
    }
    return ranges;
}

// The IPv4 address follows the prefix, but leaves out bits 64 to 71 (RFC 6052, 2.2).
Address TranslationPrefix::embedded_in(Address client) const noexcept
{
    if (mask_.low != 0) {
        return Address::ipv4(static_cast<std::uint32_t>(client.low));
    }
    const Uint128 bits = Uint128{client.high} << 64 | client.low << 8;
    return Address::ipv4(static_cast<std::uint32_t>(bits >> (96 - std::popcount(mask_.high))));
}

} // namespace xrrl
