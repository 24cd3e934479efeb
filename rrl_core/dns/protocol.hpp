// The numbers of the DNS protocol that the limiter needs.
#pragma once

#include <cstddef>
#include <cstdint>

namespace xrrl {

inline constexpr std::size_t header_size = 12;
// The largest UDP message that servers send unless told otherwise.
inline constexpr std::size_t usual_udp_size = 1232;

namespace rrtype {
inline constexpr std::uint16_t ns = 2;
inline constexpr std::uint16_t cname = 5;
inline constexpr std::uint16_t soa = 6;
inline constexpr std::uint16_t dname = 39;
inline constexpr std::uint16_t opt = 41;
inline constexpr std::uint16_t ds = 43;
inline constexpr std::uint16_t rrsig = 46;
inline constexpr std::uint16_t nsec = 47;
inline constexpr std::uint16_t nsec3 = 50;
inline constexpr std::uint16_t tsig = 250;
inline constexpr std::uint16_t ixfr = 251;
inline constexpr std::uint16_t axfr = 252;
inline constexpr std::uint16_t any = 255;
inline constexpr std::uint16_t caa = 257;
// Knot 3.6 uses this number until one is assigned.
inline constexpr std::uint16_t deleg = 61440;

constexpr bool is_delegation(std::uint16_t type) noexcept
{
    return type == ns || type == deleg;
}

// The types that are in everyday use, and those that a server treats specially.
constexpr bool is_common(std::uint16_t type) noexcept
{
    constexpr std::uint16_t https = 65;
    constexpr std::uint16_t tkey = 249;
    return type <= https || (type >= tkey && type <= caa);
}
} // namespace rrtype

namespace rcode {
inline constexpr std::uint16_t noerror = 0;
inline constexpr std::uint16_t formerr = 1;
inline constexpr std::uint16_t servfail = 2;
inline constexpr std::uint16_t nxdomain = 3;
inline constexpr std::uint16_t refused = 5;
inline constexpr std::uint16_t badcookie = 23;
} // namespace rcode

} // namespace xrrl
