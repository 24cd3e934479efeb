// A set of zones that workers share, from which each zone lapses after one to two seconds.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <array>
#include <atomic>

namespace xrrl {

// Any number of threads may call at once, and all zeroes is empty. Zones are given as hashes.
class ZoneMarks {
public:
    void add(std::uint64_t zone, Millis now) noexcept
    {
        // It is written once a second, so that all workers can keep it in their caches.
        if (auto &mark = marks_[zone % marks_.size()]; mark.load(relaxed) != second_of(now)) {
            mark.store(second_of(now), relaxed);
        }
    }

    // Zones share marks, so this may be true of others too. A worker's clock may trail a second.
    [[nodiscard]] bool contains(std::uint64_t zone, Millis now) const noexcept
    {
        return second_of(now) + 1 - marks_[zone % marks_.size()].load(relaxed) <= 2;
    }

private:
    // Each mark stands alone.
    static constexpr auto relaxed = std::memory_order_relaxed;

    std::array<std::atomic<std::uint32_t>, 4096> marks_;
};

} // namespace xrrl
