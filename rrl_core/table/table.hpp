// The fixed table of accounts, and the rule for whom a newcomer replaces.
#pragma once

#include "rrl_core/table/overflow.hpp"

#include <bit>

namespace xrrl {

// An account's key, and the first bucket that could hold it.
struct BucketRef {
    std::uint64_t key;
    Bucket *first;
};

// Any number of threads may call at once. No call locks, allocates or looks at more than one
// group of buckets. Copies share the buckets.
class Table {
public:
    // Two cache lines, which the processor fetches together.
    static constexpr std::size_t group_size = 4;

    // Kept accounts have only the second line, so that a spray of them leaves room for flows.
    static constexpr std::size_t kept_from = 2;

    // The last group is filled up with buckets that stay empty, so that a search needs no bound.
    static constexpr std::size_t memory_for(std::size_t size) noexcept
    {
        return (size + group_size - 1) / group_size * group_size;
    }

    // Borrows memory_for(size) zeroed buckets. The size is at least 1.
    Table(Bucket *memory, std::size_t size, Overflow overflow) noexcept
        : buckets_(memory, size), overflow_(overflow)
    {
    }

    static constexpr std::uint64_t key_from(std::uint64_t hash, Rank rank) noexcept
    {
        return (hash & ~Owner::rank_mask) | static_cast<std::uint64_t>(rank) << Owner::key_shift;
    }

    [[gnu::always_inline]] [[nodiscard]] BucketRef locate(std::uint64_t key,
                                                          bool kept) const noexcept
    {
        return {key, buckets_.data() + first_of(key) + (kept ? kept_from : 0)};
    }
    [[nodiscard]] BucketRef locate(std::uint64_t key) const noexcept
    {
        return locate(key, is_kept(key));
    }

    // Both lines, unless it is a kept account's.
    // Inline, or GCC takes a function that only prefetches for pure, and deletes its calls.
    [[gnu::always_inline]] static void prefetch(BucketRef ref, bool kept) noexcept
    {
        __builtin_prefetch(ref.first, 1);
        if (!kept) {
            __builtin_prefetch(ref.first + kept_from, 1);
        }
    }

    [[nodiscard]] static Bucket *find(BucketRef ref) noexcept
    {
        for (Bucket &bucket :
             std::span(ref.first, is_kept(ref.key) ? group_size - kept_from : group_size)) {
            if (bucket.owner().has_key(ref.key)) {
                return &bucket;
            }
        }
        return nullptr;
    }
    [[nodiscard]] Bucket *find(std::uint64_t key) const noexcept { return find(locate(key)); }

    // Null if there is no bucket to take.
    [[nodiscard]] Bucket *find_or_open(std::uint64_t key, std::uint64_t rate,
                                       Instant now) const noexcept
    {
        Bucket *bucket = find(key);
        return bucket != nullptr ? bucket : open(key, rate, now);
    }

    // True if it is granted. Otherwise nothing is charged, and charge() has the last word.
    // With `kept` it looks at only as many buckets as a kept account has, which is safe for any.
    [[gnu::always_inline]] [[nodiscard]] static bool
    charge_plainly(BucketRef ref, bool kept, const Allowance &allowance, std::uint64_t cost,
                   std::uint64_t most, Stamp now) noexcept
    {
        const Bucket *last = ref.first + (kept ? group_size - kept_from : group_size) - 1;
        return Bucket::charge_plainly(ref.first, last, ref.key, allowance, cost, most, now);
    }
    // The same for an account that has yet to be opened.
    [[nodiscard]] bool open_plainly(const BucketRef &ref, const Allowance &allowance,
                                    std::uint64_t cost, std::uint64_t most,
                                    Millis time) const noexcept;

    [[gnu::always_inline]] [[nodiscard]] Charge charge(BucketRef ref, const Allowance &allowance,
                                                       Demand demand, Instant now) const noexcept
    {
        Bucket *bucket = find(ref);
        const Charge outcome =
            bucket != nullptr ? bucket->charge(ref.key, allowance, demand, now) : Charge::untracked;
        return outcome != Charge::untracked ? outcome
                                            : charge_newcomer(ref.key, allowance, demand, now);
    }
    [[nodiscard]] Charge charge(std::uint64_t key, const Allowance &allowance, Demand demand,
                                Instant now) const noexcept
    {
        return charge(locate(key), allowance, demand, now);
    }

    // Changes nothing. `refused` means that charge() would refuse; the reverse is only likely.
    [[nodiscard]] Charge try_out(BucketRef ref, const Allowance &allowance, Demand demand,
                                 Instant now) const noexcept
    {
        const Bucket *bucket = find(ref);
        const bool refused =
            bucket != nullptr
                ? bucket->would_refuse(ref.key, allowance, demand, now)
                : is_kept(ref.key) && overflow_.used(ref.key, allowance.rate, now) + demand.needs >
                                          allowance.capacity;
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
