// Client addresses and ranges of them.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <compare>
#include <endian.h>
#include <netinet/in.h>
#include <optional>
#include <string>
#include <string_view>

namespace xrrl {

// 128 bits in host order. IPv4 is held in its IPv4-mapped form, so the two spellings are equal.
struct Address {
    std::uint64_t high = 0;
    std::uint64_t low = 0;

    static constexpr unsigned ipv4_offset = 96;

    static constexpr Address ipv4(std::uint32_t bits) noexcept
    {
        return {0, 0xffff'0000'0000U | bits};
    }
    static Address from_ipv4_bytes(const void *bytes) noexcept
    {
        return ipv4(be32toh(load_unaligned<std::uint32_t>(bytes)));
    }
    static Address from_ipv6_bytes(const void *bytes) noexcept
    {
        return {be64toh(load_unaligned<std::uint64_t>(bytes)),
                be64toh(load_unaligned<std::uint64_t>(static_cast<const char *>(bytes) + 8))};
    }
    // False for other families, such as a UNIX socket. Not an optional, which GCC passes through
    // memory at the cost of a stall.
    bool read_socket(const void *socket_address) noexcept
    {
        const auto *bytes = static_cast<const char *>(socket_address);
        switch (load_unaligned<sa_family_t>(bytes + offsetof(sockaddr, sa_family))) {
        case AF_INET:
            *this = from_ipv4_bytes(bytes + offsetof(sockaddr_in, sin_addr));
            return true;
        case AF_INET6:
            *this = from_ipv6_bytes(bytes + offsetof(sockaddr_in6, sin6_addr));
            return true;
        default:
            return false;
        }
    }
    static std::optional<Address> parse(std::string_view text);

    // The first `bits` of 128 set.
    static constexpr Address mask(unsigned bits) noexcept
    {
        const auto leading = [](unsigned count) {
            return count >= 64 ? ~std::uint64_t{0} : ~(~std::uint64_t{0} >> count);
        };
        return {leading(bits), leading(bits > 64 ? bits - 64 : 0)};
    }

    [[nodiscard]] constexpr bool is_ipv4() const noexcept
    {
        return high == 0 && low >> 32 == 0xffff;
    }
    constexpr Address operator&(Address other) const noexcept
    {
        return {high & other.high, low & other.low};
    }
    auto operator<=>(const Address &) const = default;
};

// 64:ff9b::, with a length of 96 (RFC 6052).
inline constexpr Address well_known_nat64_prefix{0x0064'ff9b'0000'0000, 0};

// A subnet. The length counts in the address's own family: 24 for an IPv4 /24.
struct Network {
    Address base;
    std::uint8_t length = 0;

    static constexpr Network around(Address address, std::uint8_t length) noexcept
    {
        const unsigned offset = address.is_ipv4() ? Address::ipv4_offset : 0;
        return {address & Address::mask(offset + length), length};
    }
    [[nodiscard]] constexpr bool contains(Address address) const noexcept
    {
        return address.is_ipv4() == base.is_ipv4() && around(address, length).base == base;
    }
    auto operator<=>(const Network &) const = default;
};

// Both ends are included.
struct AddressRange {
    Address first;
    Address last;

    // `bits` counts out of 128.
    static AddressRange from_prefix(Address address, unsigned bits) noexcept;
    // Takes ADDRESS, ADDRESS/LENGTH or FIRST-LAST. Throws InputError.
    static AddressRange parse(std::string_view text);
    // The same for very many texts. It gives what is wrong with one, or null.
    [[nodiscard]] const char *read(std::string_view text);

    [[nodiscard]] bool is_ipv4() const noexcept { return first.is_ipv4() && last.is_ipv4(); }
    // The families are kept apart, so ::/0 holds no IPv4 address.
    [[nodiscard]] bool contains(Address address) const noexcept
    {
        return is_ipv4() == address.is_ipv4() && first <= address && address <= last;
    }
    auto operator<=>(const AddressRange &) const = default;
};

struct NetworkText {
    explicit NetworkText(Address address) noexcept;
    explicit NetworkText(Network network) noexcept;
    char chars[INET6_ADDRSTRLEN + 4]{};
};

// For a valid entry such as 192.0.2.1/2, whose address says more than its length keeps.
std::optional<std::string> host_bits_warning(std::string_view entry);

// For an entry that exempts all of IPv4, or all of IPv6 that is in public use.
std::optional<std::string> whole_family_warning(const AddressRange &range);

// The shortest form that AddressRange::parse reads back.
std::string to_string(const AddressRange &range);

} // namespace xrrl
