// Remembers which keys have come lately, so that a flow needs no account for its first response.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <atomic>

namespace xrrl {

// Resolvers cache, so most flows have only one response. Each key has one place here, and is
// forgotten when another key takes that. Copies share the places, and any number of threads may
// call at once.
class SeenFilter {
public:
    // Relaxed: each tag stands alone, and a race spares one more response its account.
    using Tag = std::atomic<std::uint16_t>;

    static constexpr std::size_t tags_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets, 1U << 18);
    }

    // It borrows zeroed memory.
    explicit SeenFilter(std::span<Tag> tags) noexcept : tags_(tags) {}

    [[nodiscard]] bool contains(std::uint64_t key) const noexcept
    {
        return place_of(key).load(std::memory_order_relaxed) == static_cast<std::uint16_t>(key);
    }
    void add(std::uint64_t key) const noexcept
    {
        place_of(key).store(static_cast<std::uint16_t>(key), std::memory_order_relaxed);
    }

private:
    [[nodiscard]] Tag &place_of(std::uint64_t key) const noexcept
    {
        return tags_[high_half(Uint128{key} * tags_.size())];
    }

    std::span<Tag> tags_;
};

} // namespace xrrl
