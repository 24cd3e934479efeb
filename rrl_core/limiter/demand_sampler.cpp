#include "rrl_core/limiter/demand_sampler.hpp"

#include "rrl_core/dns/hash.hpp"

#include <algorithm>

namespace xrrl {
namespace {
constexpr auto relaxed = std::memory_order_relaxed;
} // namespace

DemandSampler::DemandSampler(unsigned workers) : workers_(workers), slots_(capacity) {}

void DemandSampler::take_sample(const Limiter &limiter, const Query &query, bool small) noexcept
{
    const std::uint64_t gap = spacing();
    const std::uint64_t number = offered_.fetch_add(1, relaxed);
    Atomic<std::int64_t> &left = workers_[query.worker].bytes_to_next;
    const std::int64_t past = std::min<std::int64_t>(left.load(relaxed), 0);
    const std::uint64_t gaps = static_cast<std::uint64_t>(-past) / gap + 1;
    // The gaps are uneven, so that a flood with a pattern cannot stay between the samples.
    const std::uint64_t ahead = gaps * gap - gap / 2 + scramble(number + (query.now << 20)) % gap;
    left.store(past + static_cast<std::int64_t>(ahead), relaxed);

    // Once the slots are full, a sample takes the place of an earlier one by chance. So those that
    // are kept are a fair choice from the whole interval (reservoir sampling).
    const std::uint64_t place =
        number < capacity ? number : scramble(~number ^ query.now) % (number + 1);
    if (place < capacity &&
        slots_[place].state.exchange(SlotState::in_use, std::memory_order_acquire) !=
            SlotState::in_use) {
        slots_[place].sample = {&limiter, query.scope, query.client,
                                static_cast<double>(gaps * gap), small};
        slots_[place].state.store(SlotState::full, std::memory_order_release);
    }
}

std::vector<DemandSampler::Sample> DemandSampler::drain(std::uint64_t least_spacing)
{
    const std::uint64_t offered = offered_.exchange(0, relaxed);
    const std::uint64_t kept = std::min<std::uint64_t>(offered, capacity);
    // Nothing may throw while a slot is in use.
    std::vector<Sample> samples;
    samples.reserve(kept);
    for (Slot &slot : std::span(slots_).first(kept)) {
        if (SlotState full = SlotState::full; slot.state.compare_exchange_strong(
                full, SlotState::in_use, std::memory_order_acquire)) {
            samples.push_back(slot.sample);
            slot.state.store(SlotState::empty, std::memory_order_release);
            samples.back().bytes *= static_cast<double>(offered) / static_cast<double>(kept);
        }
    }
    // Aims at half full. A worker finishes the gap that it has begun, so this must stay short.
    constexpr std::uint64_t widest = 4 << 20;
    const std::uint64_t fitting = spacing() * std::min(offered, 8 * kept) / (capacity / 2);
    spacing_.store(std::clamp<std::uint64_t>(std::max(fitting, least_spacing), 64, widest),
                   relaxed);
    return samples;
}

} // namespace xrrl
