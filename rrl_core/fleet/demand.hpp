// What the members of a fleet tell each other of one account.
#pragma once

#include "rrl_core/dns/hash.hpp"

#include <string>

namespace xrrl {

// In bytes a second.
struct ByteRates {
    double all = 0;
    // The part of it for small responses and quiet networks.
    double small = 0;
};

struct AccountDemand {
    // "NETWORK ZONE SCOPE", which all members spell alike.
    std::string account;
    // This member's, and the fleet's if that is known.
    ByteRates own;
    ByteRates total;

    [[nodiscard]] double others() const noexcept { return std::max(total.all - own.all, 0.0); }
};

// All members, of any release, must agree on it.
inline std::uint64_t digest_of(std::string_view text) noexcept
{
    std::uint64_t digest = 0;
    for (const char letter : text) {
        digest = scramble(digest + static_cast<unsigned char>(letter));
    }
    return digest;
}

} // namespace xrrl
