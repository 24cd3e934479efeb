// The fixed table of accounts, and the rule for whom a newcomer replaces.
#pragma once

#include "rrl_core/accounts/bucket.hpp"

#include <bit>

namespace xrrl {

// Any number of threads may call at once. No call locks, allocates or looks at more than one
// group of buckets. Copies share the buckets.
class Table {
public:
    // Two cache lines, which the processor fetches together.
    static constexpr std::size_t group_size = 4;

    // Borrows zeroed memory for at least one bucket.
    explicit Table(std::span<Bucket> buckets) noexcept : buckets_(buckets) {}

    static constexpr std::uint64_t key_from(std::uint64_t hash, bool yields) noexcept
    {
        return (hash & ~Owner::yields_bit) | (yields ? Owner::yields_bit : 0);
    }

    void prefetch(std::uint64_t key) const noexcept
    {
        const std::span<Bucket> group = group_of(key);
        __builtin_prefetch(&group.front(), 1);
        __builtin_prefetch(&group.back(), 1);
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

    // Null if there is no place to take.
    [[nodiscard]] Bucket *find_or_open(std::uint64_t key, std::uint64_t rate,
                                       Instant now) const noexcept
    {
        // Most accounts are first in their group.
        Bucket *bucket = &buckets_[first_of(key)];
        if (bucket->owner().has_key(key)) [[likely]] {
            return bucket;
        }
        bucket = find(key);
        return bucket != nullptr ? bucket : open(key, rate, now);
    }

    [[gnu::always_inline]] [[nodiscard]] Charge
    charge(std::uint64_t key, const Allowance &allowance, Demand demand, Instant now) const noexcept
    {
        Bucket *bucket = find_or_open(key, allowance.rate, now);
        return bucket != nullptr ? bucket->charge(key, allowance, demand, now) : Charge::untracked;
    }

    // Changes nothing. `refused` means that charge() would refuse; the reverse is only likely.
    [[nodiscard]] Charge try_out(std::uint64_t key, const Allowance &allowance, Demand demand,
                                 Instant now) const noexcept
    {
        const Bucket *bucket = find(key);
        return bucket != nullptr && bucket->would_refuse(key, allowance, demand, now)
                   ? Charge::refused
                   : Charge::granted;
    }

    void refund(std::uint64_t key, std::uint64_t cost, Instant now) const noexcept
    {
        if (Bucket *bucket = find(key)) {
            bucket->refund(key, cost, now);
        }
    }

    [[nodiscard]] std::size_t size() const noexcept { return buckets_.size(); }

    // The share of buckets in use, from a sample.
    [[nodiscard]] double fill(Instant now) const noexcept;

private:
    // The bits that an Owner does not keep count most here, so that place and kept bits together
    // use the whole key. The yields bit is passed over: it is not random.
    [[nodiscard]] std::size_t first_of(std::uint64_t key) const noexcept
    {
        return high_half(Uint128{std::rotr(key, Owner::key_shift)} * size()) & ~(group_size - 1);
    }
    [[nodiscard]] std::span<Bucket> group_of(std::uint64_t key) const noexcept
    {
        const std::size_t first = first_of(key);
        return buckets_.subspan(first, std::min(group_size, size() - first));
    }

    [[nodiscard]] Bucket *open(std::uint64_t key, std::uint64_t rate, Instant now) const noexcept;

    std::span<Bucket> buckets_;
};

} // namespace xrrl
