// Names the domains that a flood asks for where the server has no zone to name them by.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"

namespace xrrl {

// Only one thread may call.
class DomainFinder {
public:
    void learn(Name name, Millis now) noexcept
    {
        // An earlier flood must not outweigh the next.
        if (now >= fresh_until_) {
            suffixes_ = {};
            fresh_until_ = now + 10 * one_second;
        }
        for (unsigned depth = 0; depth <= std::min(label_count(name), deepest); ++depth) {
            suffixes_.count(public_hash(ancestor(name, depth)));
        }
    }

    // The longest end of the name that many samples share, which for random names is their parent.
    // The result is empty if there is none.
    [[nodiscard]] Name domain_of(Name name) const noexcept
    {
        unsigned in_parent = suffixes_.peek(public_hash(ancestor(name, 0)));
        const unsigned many = std::max(in_parent / 256, 8U);
        Name domain;
        for (unsigned depth = 1; depth <= std::min(label_count(name), deepest); ++depth) {
            const unsigned count = suffixes_.peek(public_hash(ancestor(name, depth)));
            // Below a registered domain, a list of words must not pass for as many domains.
            if (count < many || (depth > 2 && count < in_parent / 4)) {
                break;
            }
            domain = ancestor(name, depth);
            in_parent = count;
        }
        return domain;
    }

private:
    static constexpr unsigned deepest = 16;

    CountMinSketch suffixes_{};
    Millis fresh_until_ = 0;
};

} // namespace xrrl
