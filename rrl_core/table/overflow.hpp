// Where an account that has to be kept is charged if the table has no bucket for it.
#pragma once

#include "rrl_core/table/bucket.hpp"

namespace xrrl {

// Each cell runs the generic cell rate algorithm (GCRA), which counts in time, so accounts with
// different rates can share a cell. All keys that fall on a cell share it, which can only make the
// limit stricter for each. Copies share the cells, and any number of threads may call at once.
class Overflow {
public:
    // GCRA's theoretical arrival time: the nanosecond by which all charges are paid off. Charges
    // and used() are sequentially consistent, as a bucket's owner is. So of a thread that charges
    // here and one that opens a bucket, at least one sees what the other did.
    using Cell = Atomic<std::uint64_t>;

    static constexpr std::size_t cells_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets / 8, 64);
    }

    // Borrows zeroed memory.
    explicit Overflow(std::span<Cell> cells) noexcept : cells_(cells) {}

    // Gives what the key's cell owes, in the tokens of an account with that rate.
    [[nodiscard]] std::uint64_t used(std::uint64_t key, std::uint64_t rate,
                                     Instant now) const noexcept
    {
        return tokens(owed(cell_of(key).load(), now), rate);
    }

    [[nodiscard]] Charge charge(std::uint64_t key, const Allowance &allowance, Demand demand,
                                Instant now) const noexcept
    {
        Cell &cell = cell_of(key);
        const std::uint64_t added = nanoseconds(demand.cost, allowance.rate);
        for (std::uint64_t seen = cell.load();;) {
            const std::uint64_t before = owed(seen, now);
            if (tokens(before, allowance.rate) + demand.needs > allowance.capacity) {
                return Charge::refused;
            }
            if (cell.compare_exchange_weak(seen, (clock(now) + before + added).packed())) {
                return Charge::granted;
            }
        }
    }

    void refund(std::uint64_t key, std::uint64_t cost, std::uint64_t rate) const noexcept
    {
        cell_of(key).fetch_sub(nanoseconds(cost, rate), std::memory_order_relaxed);
    }

    // The share of cells that owe over half a second, from a sample. A cell that keeps up with its
    // accounts owes next to nothing, and one that does not soon refuses them all.
    [[nodiscard]] double crowding(Instant now) const noexcept
    {
        const std::span<Cell> sample = cells_.first(std::min<std::size_t>(cells_.size(), 4096));
        const auto behind = std::ranges::count_if(sample, [now](const Cell &cell) {
            return owed(cell.load(std::memory_order_relaxed), now) > billion / 2;
        });
        return static_cast<double>(behind) / static_cast<double>(sample.size());
    }

private:
    static constexpr std::uint64_t billion = 1'000'000'000;
    using Nanosecond = TimeStamp<64, 1, billion / one_second>;

    [[nodiscard]] Cell &cell_of(std::uint64_t key) const noexcept
    {
        return cells_[high_half(Uint128{key} * cells_.size())];
    }
    static Nanosecond clock(Instant now) noexcept { return Nanosecond::at(now.millis()); }
    static std::uint64_t owed(std::uint64_t paid_off_at, Instant now) noexcept
    {
        return Nanosecond::unpack(paid_off_at).ticks_left(clock(now), 3600 * billion);
    }
    static std::uint64_t tokens(std::uint64_t time, std::uint64_t rate) noexcept
    {
        return time == 0 ? 0 : static_cast<std::uint64_t>(Uint128{time} * rate / billion);
    }
    static std::uint64_t nanoseconds(std::uint64_t cost, std::uint64_t rate) noexcept
    {
        return static_cast<std::uint64_t>((Uint128{cost} * billion + rate - 1) / rate);
    }

    std::span<Cell> cells_;
};

} // namespace xrrl
