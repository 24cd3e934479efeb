// A policy compiled for the packet path: every allowance and mask ready to use.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/dns/address.hpp"
#include "rrl_core/table/bucket.hpp"
#include "rrl_core/table/byte_advances.hpp"

#include <array>
#include <vector>

namespace xrrl {

struct Prefix {
    Address mask;
    std::uint8_t length = 0;
};

// One network size on a ladder.
struct alignas(cache_line) Rung {
    Prefix prefix;
    Allowance allowance;
    // Until so much is used, whoever comes first is served.
    std::uint64_t plenty_until = 0;
    // The loudest clients leave so much of the capacity to quieter ones.
    std::uint64_t reserve = 0;
    // An advance is drawn only if so many tokens are left.
    std::uint64_t advance_needs = 0;
};

// The rungs of the bytes, narrowest first. It is empty if the limit is off.
class Ladder {
public:
    static constexpr std::size_t most_rungs = 3;

    void push_back(const Rung &rung) { rungs_.at(size_++) = rung; }

    [[nodiscard]] const Rung *begin() const noexcept { return rungs_.data(); }
    [[nodiscard]] const Rung *end() const noexcept { return begin() + size_; }
    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    const Rung &operator[](std::size_t index) const noexcept { return rungs_[index]; }

private:
    // A vector would cost each response a load and a division.
    std::size_t size_ = 0;
    std::array<Rung, most_rungs> rungs_{};
};

struct FamilyRules {
    // The total has all metered networks inside it.
    [[nodiscard]] std::size_t total_depth() const noexcept { return metered.size() - 1; }

    Prefix client;
    // What earns credit: an IPv4 address, or an IPv6 /64.
    Prefix host;
    // An advance is kept for so many seconds after the one in which it was drawn.
    std::uint32_t advance_seconds = ByteAdvances::most_seconds;
    Ladder bytes;
    // A retry can count for another address in this /16 or /32.
    Prefix provider;
    // The host, and then the networks of the byte ladder, even if only the total is on. A client
    // network that is narrower than a host changes places with it.
    std::vector<Prefix> metered;
    // Few sections have these two ladders, and there may be very many sections.
    std::vector<Rung> address;
    std::vector<Rung> time;
};

struct Rules {
    // Unproven NODATA for one zone may add up to this many times the nodata allowance.
    static constexpr std::uint64_t zone_nodata_factor = 8;

    explicit Rules(const Policy &policy);

    [[nodiscard]] const FamilyRules &family_of(Address client) const noexcept
    {
        return client.is_ipv4() ? ipv4 : ipv6;
    }
    [[nodiscard]] Address network_of(Address client) const noexcept
    {
        return client & family_of(client).client.mask;
    }
    [[nodiscard]] Network client_network(Address client) const noexcept
    {
        return Network::around(client, family_of(client).client.length);
    }
    // An allowance with the policy's burst and window.
    [[nodiscard]] Allowance with_debt(std::uint64_t rate) const noexcept
    {
        return Allowance::of(rate, rate * limits.burst, rate * limits.window);
    }

    std::uint8_t slip;
    // The section starts from the recommended policy.
    bool recommended;
    bool dry_run;
    bool overload_protection;
    // Some budget of bytes is on, be it only the total.
    bool limits_bytes;
    OwnSettings own;
    // The bytes that a network draws ahead of need, or 0 if it draws none.
    std::uint64_t advance;
    // A network that draws no more bytes a second has its share even in a /16 that is full.
    std::uint64_t quiet_rate;
    TranslationPrefix translation;
    // The array is indexed by ResponseClass.
    std::array<Allowance, response_class_count> flow;
    std::array<bool, response_class_count> splits;
    FamilyRules ipv4;
    FamilyRules ipv6;
    // The top rung of both byte ladders.
    Rung total;
    Limits limits;
};

} // namespace xrrl
