#include "rrl_core/overload/costly_zones.hpp"

#include <algorithm>
#include <cmath>

namespace xrrl {

float FadingSum::at(Nanos now) const noexcept
{
    constexpr float fade_milliseconds = static_cast<float>(fades_within) / one_millisecond;
    const Nanos age = (now - std::min(now, added_at_)) / one_millisecond;
    return age == 0      ? sum_
           : age > 4'000 ? 0
                         : sum_ * std::exp(-static_cast<float>(age) / fade_milliseconds);
}

void FadingSum::add(float amount, Nanos now) noexcept
{
    sum_ = at(now) + amount;
    added_at_ = now - now % one_millisecond;
}

void CostlyZones::Zone::note_cost(Kind kind, Nanos duration) noexcept
{
    // The duration is capped, so that one answer during which the thread was held up makes no zone
    // costly.
    constexpr float never_cut = 60 * one_microsecond;
    float &cost = costs_[index_of(kind)];
    cost += (std::min(static_cast<float>(duration), std::max(8 * cost, never_cut)) - cost) / 8;
}

CostlyZones::Zone *CostlyZones::find(std::uint64_t key) noexcept
{
    for (std::size_t index = first_of(key); index < first_of(key) + ways; ++index) {
        if (tags_[index] == tag_of(key)) {
            return &zones_[index];
        }
    }
    return nullptr;
}

CostlyZones::Zone &CostlyZones::open(std::uint64_t key, Nanos now) noexcept
{
    Zone &least =
        *std::ranges::min_element(std::span(zones_).subspan(first_of(key), ways), {},
                                  [now](const Zone &zone) { return zone.demand_.at(now); });
    tags_[static_cast<std::size_t>(&least - zones_.data())] = tag_of(key);
    return least = {};
}

float CostlyZones::mark_flooded(float budget, Nanos now, Nanos until) noexcept
{
    std::array<float, capacity> demands;        // NOLINT(*-member-init)
    std::array<std::uint16_t, capacity> owners; // NOLINT(*-member-init)
    std::size_t count = 0;
    float total = 0;
    for (std::uint16_t index = 0; index < capacity; ++index) {
        if (const float demand = tags_[index] != 0 ? zones_[index].demand_.at(now) : 0;
            demand > 0) {
            total += demands[count] = demand;
            owners[count++] = index;
        }
    }
    if (total <= budget) {
        return total;
    }

    // Each round shares out what those below the part have left. It rises fast, and stays fair if
    // cut short.
    float part = 0;
    for (int round = 0; round < 6; ++round) {
        float left = budget;
        float above = 0;
        for (const float demand : std::span(demands).first(count)) {
            left -= demand <= part ? demand : 0;
            above += demand <= part ? 0 : 1;
        }
        part = left / std::max(above, 1.0F);
    }
    for (std::size_t at = 0; at < count; ++at) {
        if (demands[at] > part) {
            zones_[owners[at]].flooded_until_ = until;
        } else if (demands[at] < part / 2) {
            // The budget dips as a flood begins, and a bystander may have been marked then.
            zones_[owners[at]].flooded_until_ = 0;
        }
    }
    return total;
}

} // namespace xrrl
