// A cumulative histogram of weighted values, with two buckets to each power of two.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace xrrl {

class Histogram {
public:
    void add(float value, float weight) noexcept
    {
        for (float &sum : std::span(below_).subspan(place_of(value) / steps + 1)) {
            sum += weight;
        }
    }
    [[nodiscard]] float weight_below(float value) const noexcept
    {
        const std::uint32_t place = place_of(value);
        const float start = below_[place / steps];
        return start +
               (below_[place / steps + 1] - start) * static_cast<float>(place % steps) / steps;
    }
    [[nodiscard]] float total() const noexcept { return below_.back(); }
    void scale(float factor) noexcept
    {
        // Subnormal numbers would be very slow to compute with.
        std::ranges::for_each(below_, [=](float &sum) { sum = sum > 1e-9F ? sum * factor : 0; });
    }

private:
    static constexpr std::uint32_t steps = 1U << 22;

    // A float's bits are nearly its logarithm. This is the bucket, in so many steps each.
    static std::uint32_t place_of(float value) noexcept
    {
        return std::bit_cast<std::uint32_t>(std::clamp(value, 0x1p-17F, 0x1.fp14F)) -
               std::bit_cast<std::uint32_t>(0x1p-17F);
    }

    std::array<float, 65> below_{};
};

} // namespace xrrl
