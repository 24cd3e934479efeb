// How workers tell the fleet's thread which clients draw bytes: a sample of bounded size.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/limiter/decision.hpp"

#include <vector>

namespace xrrl {

struct Limiter;

// Any number of threads may call note() at once. It neither locks nor allocates.
class DemandSampler {
public:
    static constexpr std::size_t capacity = 4096;

    struct Sample {
        // To look up, not to follow: it may be gone.
        const Limiter *limiter = nullptr;
        std::uint64_t scope = 0;
        Address client;
        // How many it stands for.
        double bytes = 0;
        // The response may use an account's reserve.
        bool small = false;
    };

    explicit DemandSampler(unsigned workers);

    void note(const Limiter &limiter, const Query &query, std::uint64_t bytes) noexcept
    {
        Atomic<std::int64_t> &left = workers_[query.worker].bytes_to_next;
        const std::int64_t after =
            left.load(std::memory_order_relaxed) - static_cast<std::int64_t>(bytes);
        left.store(after, std::memory_order_relaxed);
        if (after < 0) [[unlikely]] {
            take_sample(limiter, query, bytes <= query.size);
        }
    }

    // One thread at a time. From then on samples are at least `least_spacing` bytes apart, and
    // further if they would not fit.
    std::vector<Sample> drain(std::uint64_t least_spacing);
    [[nodiscard]] std::uint64_t spacing() const noexcept
    {
        return spacing_.load(std::memory_order_relaxed);
    }

private:
    // Relaxed: threads that share a number may miscount a response, and this is an estimate.
    struct alignas(cache_line) Worker {
        Atomic<std::int64_t> bytes_to_next{0};
    };
    enum class SlotState : std::uint8_t { empty, in_use, full };
    struct Slot {
        // Guards the sample, with acquire and release.
        Atomic<SlotState> state{SlotState::empty};
        Sample sample;
    };

    void take_sample(const Limiter &limiter, const Query &query, bool small) noexcept;

    std::vector<Worker> workers_;
    std::vector<Slot> slots_;
    alignas(cache_line) Atomic<std::uint64_t> spacing_{4096};
    Atomic<std::uint64_t> offered_{0};
};

} // namespace xrrl
