// A fixed set of addresses with logarithmic lookup.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <vector>

namespace xrrl {

// The families are kept apart, so ::/0 holds no IPv4 address.
class AddressSet {
public:
    AddressSet() = default;
    // The ranges may overlap and come in any order.
    explicit AddressSet(std::vector<AddressRange> ranges);

    [[nodiscard]] bool contains(Address address) const noexcept;
    bool operator==(const AddressSet &) const = default;

private:
    // A quarter the size of an AddressRange: a search touches fewer cache lines.
    struct Ipv4Range {
        std::uint32_t first;
        std::uint32_t last;
        bool operator==(const Ipv4Range &) const = default;
    };

    // Sorted and disjoint.
    std::vector<Ipv4Range> ipv4_;
    std::vector<AddressRange> ipv6_;
};

} // namespace xrrl
