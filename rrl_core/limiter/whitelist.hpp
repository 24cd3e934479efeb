// The clients that are never limited.
#pragma once

#include "rrl_core/dns/address_set.hpp"

#include <atomic>

namespace xrrl {

// A set that is swapped while workers read it. Release and acquire publish its contents; the
// host's RCU says when the old one may be freed.
using LiveAddressSet = std::atomic<const AddressSet *>;

class Whitelist {
public:
    // `live` is borrowed and may be null.
    explicit Whitelist(std::vector<AddressRange> fixed, const LiveAddressSet *live = nullptr)
        : empty_(fixed.empty() && live == nullptr), live_(live), fixed_(std::move(fixed))
    {
    }

    [[gnu::always_inline]] [[nodiscard]] bool contains(Address client) const noexcept
    {
        return !empty_ &&
               (fixed_.contains(client) ||
                (live_ != nullptr && live_->load(std::memory_order_acquire)->contains(client)));
    }

private:
    bool empty_;
    const LiveAddressSet *live_;
    AddressSet fixed_;
};

} // namespace xrrl
