// IPv4 clients that reach an IPv6 server through NAT64 or SIIT.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <vector>

namespace xrrl {

// The IPv6 prefix in which a translator embeds IPv4 addresses (RFC 6052).
class TranslationPrefix {
public:
    // The well-known prefix, 64:ff9b::/96.
    constexpr TranslationPrefix() noexcept = default;
    // Takes ADDRESS/LENGTH. Throws InputError.
    static TranslationPrefix parse(std::string_view text);

    // Gives the embedded IPv4 address, or any other address as it is.
    [[gnu::always_inline]] [[nodiscard]] Address original(Address client) const noexcept
    {
        return holds(client) ? embedded_in(client) : client;
    }
    // The same for each range that lies wholly inside the prefix.
    [[nodiscard]] std::vector<AddressRange> original(std::vector<AddressRange> ranges) const;

    auto operator<=>(const TranslationPrefix &) const = default;

private:
    [[gnu::always_inline]] [[nodiscard]] bool holds(Address client) const noexcept
    {
        return (client.high & mask_.high) == base_.high && (client.low & mask_.low) == base_.low;
    }
    [[nodiscard]] Address embedded_in(Address client) const noexcept;

    Address base_ = well_known_nat64_prefix;
    Address mask_ = Address::mask(96);
};

} // namespace xrrl
