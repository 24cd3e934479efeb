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

    // Relaxed, and no read-modify-write: where threads share a worker's number, a lost count delays
    // one slip.
    struct alignas(cache_line) Counts {
        std::array<std::atomic<std::uint8_t>, count_slots> slots{};
    };

    // It borrows one more Counts than there are workers. Copies share them.
    explicit SlipCounter(std::span<Counts> counts) noexcept
        : workers_(counts.subspan(1)), starts_(counts.data())
    {
    }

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
        const std::size_t slot = key >> Owner::key_shift & (count_slots - 1);
        auto &count = workers_[worker].slots[slot];
        // A count runs from 1 to `slip`, and is 0 before its first use. Each worker starts one step
        // behind the one before, so a client that asks each worker once still gets its share.
        unsigned turn = count.load(relaxed);
        if (turn == 0) [[unlikely]] {
            turn = 1U + (slip - starts_->slots[slot].fetch_add(1, relaxed) % slip) % slip;
        }
        count.store(static_cast<std::uint8_t>(turn >= slip ? 1 : turn + 1), relaxed);
        return turn >= slip;
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;

    std::span<Counts> workers_;
    // How many workers have begun to use each slot.
    Counts *starts_;
};

} // namespace xrrl
