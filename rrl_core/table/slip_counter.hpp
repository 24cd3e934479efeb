// Counts limited responses, so that every Nth of an account slips.
#pragma once

#include "rrl_core/table/bucket.hpp"

#include <array>

namespace xrrl {

// Each worker counts alone, so a flood writes nothing shared. Accounts map onto a few counts by
// key: two floods in step cannot leave all the slips to one of them, short of a chance collision.
class SlipCounter {
public:
    static constexpr std::size_t count_slots = 4096;

    struct alignas(cache_line) Worker {
        // Relaxed, and no read-modify-write: where threads share a worker's number, a lost count
        // delays one slip.
        std::array<std::atomic<std::uint8_t>, count_slots> counts{};
    };

    // Borrows the counts. Copies share them.
    explicit SlipCounter(std::span<Worker> workers) noexcept : workers_(workers) {}

    [[nodiscard]] unsigned workers() const noexcept
    {
        return static_cast<unsigned>(workers_.size());
    }

    bool is_turn(unsigned worker, std::uint64_t key, std::uint8_t slip) const noexcept
    {
        if (slip < 2) {
            return slip == 1;
        }
        // The rank is part of the index, so a dry run shifts nobody's turn.
        auto &count = workers_[worker].counts[key >> Owner::key_shift & (count_slots - 1)];
        const auto next = static_cast<std::uint8_t>(count.load(std::memory_order_relaxed) + 1);
        count.store(next >= slip ? 0 : next, std::memory_order_relaxed);
        return next >= slip;
    }

private:
    std::span<Worker> workers_;
};

} // namespace xrrl
