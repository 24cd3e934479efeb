// The fixed table of accounts, and the rule for whom a newcomer replaces.
#pragma once

#include "rrl_core/accounts/overflow.hpp"

#include <bit>

namespace xrrl {

// Any number of threads may call at once. No call locks, allocates or looks at more than one
// group of buckets. Copies share the buckets.
class Table {
public:
    // Two cache lines, which the processor fetches together.
    static constexpr std::size_t group_size = 4;

    // Kept accounts have only the second line, so that a spray of them leaves room for flows.
    static constexpr std::size_t kept_from = 2;

    // Borrows zeroed memory for at least one bucket.
    Table(std::span<Bucket> buckets, Overflow overflow) noexcept
        : buckets_(buckets), overflow_(overflow)
    {
    }

    static constexpr std::uint64_t key_from(std::uint64_t hash, Rank rank) noexcept
    {
        return (hash & ~Owner::rank_mask) | static_cast<std::uint64_t>(rank) << Owner::key_shift;
    }

    void prefetch(std::uint64_t key) const noexcept
    {
        const std::size_t first = first_of(key);
        __builtin_prefetch(&buckets_[std::min(first + kept_from, size() - 1)], 1);
        if (!is_kept(key)) {
            __builtin_prefetch(&buckets_[first], 1);
        }
        // Without this GCC takes a function that only prefetches for pure, and deletes its calls.
        asm volatile("");
    }

    [[nodiscard]] Bucket *find(std::uint64_t key) const noexcept
    {
        for (Bucket &bucket : group_of(key)) {
            if (bucket.owner().has_key(key)) {
                return &bucket;
            }
        }
        return nullptr;
    }

    // Null if there is no bucket to take.
    [[nodiscard]] Bucket *find_or_open(std::uint64_t key, std::uint64_t rate,
                                       Instant now) const noexcept
    {
        Bucket *bucket = find(key);
        return bucket != nullptr ? bucket : open(key, rate, now);
    }

    [[gnu::always_inline]] [[nodiscard]] Charge
    charge(std::uint64_t key, const Allowance &allowance, Demand demand, Instant now) const noexcept
    {
        Bucket *bucket = find(key);
        const Charge outcome =
            bucket != nullptr ? bucket->charge(key, allowance, demand, now) : Charge::untracked;
        return outcome != Charge::untracked ? outcome
                                            : charge_newcomer(key, allowance, demand, now);
    }

    // Changes nothing. `refused` means that charge() would refuse; the reverse is only likely.
    [[nodiscard]] Charge try_out(std::uint64_t key, const Allowance &allowance, Demand demand,
                                 Instant now) const noexcept
    {
        const Bucket *bucket = find(key);
        const bool refused =
            bucket != nullptr
                ? bucket->would_refuse(key, allowance, demand, now)
                : is_kept(key) &&
                      overflow_.used(key, allowance.rate, now) + demand.needs > allowance.capacity;
        return refused ? Charge::refused : Charge::granted;
    }

    // Undoes a charge made at `now`.
    void refund(std::uint64_t key, const Allowance &allowance, std::uint64_t cost,
                Instant now) const noexcept;

    [[nodiscard]] std::size_t size() const noexcept { return buckets_.size(); }

    // The share of buckets in use, from a sample.
    [[nodiscard]] double fill(Instant now) const noexcept;

private:
    static bool is_kept(std::uint64_t key) noexcept { return Owner{key}.rank() == Rank::kept; }

    // The bits that an Owner does not keep count most here, so that position and kept bits together
    // use the whole key. The rank counts for little: it is not random.
    [[nodiscard]] std::size_t first_of(std::uint64_t key) const noexcept
    {
        return high_half(Uint128{std::rotr(key, Owner::key_shift)} * size()) & ~(group_size - 1);
    }
    [[nodiscard]] std::span<Bucket> group_of(std::uint64_t key) const noexcept
    {
        const std::size_t first = first_of(key);
        const std::size_t end = std::min(first + group_size, size());
        const std::size_t begin = std::min(first + (is_kept(key) ? kept_from : 0), end);
        return {buckets_.data() + begin, end - begin};
    }

    [[nodiscard]] Charge charge_newcomer(std::uint64_t key, const Allowance &allowance,
                                         Demand demand, Instant now) const noexcept;
    [[nodiscard]] Bucket *open(std::uint64_t key, std::uint64_t rate, Instant now) const noexcept;

    std::span<Bucket> buckets_;
    Overflow overflow_;
};

} // namespace xrrl
