// Names the domain that a flood asks for, where the server has no zone to name it by.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"

namespace xrrl {

// A name's domain is its longest suffix that many names share, which for random names is their
// parent. It has at most `most_labels`, and may be the root. Only one thread may call, always with
// one secret. All zeroes is empty.
class DomainFinder {
public:
    // Counts the name once more, and gives its domain.
    Name count(const HashSecret &secret, Name name, unsigned most_labels) noexcept
    {
        return find(name, most_labels,
                    [&](Name suffix) { return suffixes_.count(hash_of(secret, suffix)); });
    }
    [[nodiscard]] Name peek(const HashSecret &secret, Name name,
                            unsigned most_labels) const noexcept
    {
        return find(name, most_labels,
                    [&](Name suffix) { return suffixes_.peek(hash_of(secret, suffix)); });
    }

private:
    static Name find(Name name, unsigned most_labels, const auto &count_of) noexcept
    {
        constexpr unsigned deepest = 15;
        const unsigned many = std::max(count_of(ancestor(name, 0)) / 256, 8U);
        unsigned shared = 0;
        for (unsigned depth = 1; depth <= std::min({most_labels, label_count(name), deepest});
             ++depth) {
            shared += count_of(ancestor(name, depth)) >= many && shared + 1 == depth ? 1U : 0U;
        }
        return ancestor(name, shared);
    }

    CountMinSketch suffixes_;
};

} // namespace xrrl
