// The fixed table of accounts, and the rule for whom a newcomer replaces.
#pragma once

#include "rrl_core/table/overflow.hpp"

#include <bit>
#include <optional>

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

    // For an account that is not kept. Unless this is inlined early, GCC drops it as having no
    // effect.
    [[gnu::always_inline]] static void prefetch(BucketRef ref) noexcept
    {
        __builtin_prefetch(ref.first, 1);
        __builtin_prefetch(ref.first + kept_from, 1);
    }

    [[gnu::always_inline]] [[nodiscard]] static Bucket *find(BucketRef ref) noexcept
    {
        const auto in_line = [key = ref.key](Bucket *line) {
            return line[0].owner().has_key(key)   ? &line[0]
                   : line[1].owner().has_key(key) ? &line[1]
                                                  : nullptr;
        };
        Bucket *bucket = in_line(ref.first);
        return bucket != nullptr || is_kept(ref.key) ? bucket : in_line(ref.first + kept_from);
    }
    [[nodiscard]] Bucket *find(std::uint64_t key) const noexcept { return find(locate(key)); }

    // The result is null if there is no bucket to take.
    [[nodiscard]] Bucket *find_or_open(BucketRef ref, const Allowance &allowance,
                                       Instant now) const noexcept;

    [[gnu::always_inline]] [[nodiscard]] Charge charge(BucketRef ref, const Allowance &allowance,
                                                       Demand demand, Instant now) const noexcept
    {
        Bucket *bucket = find(ref);
        if (bucket != nullptr) [[likely]] {
            if (const Charge outcome = bucket->try_charge(ref.key, allowance, demand, now);
                outcome != Charge::untracked) [[likely]] {
                return outcome;
            }
        }
        // Without the copy, GCC puts the demand on the stack for the ordinary path too.
        return charge_slowly(ref, bucket, allowance,
                             {demand.cost, demand.needs, demand.is_optional, demand.arrears}, now);
    }
    [[nodiscard]] Charge charge(std::uint64_t key, const Allowance &allowance, Demand demand,
                                Instant now) const noexcept;

    // The tokens that an account lacks, its debt included. The result is empty if it is not open.
    [[nodiscard]] std::optional<std::uint64_t> used(BucketRef ref, const Allowance &allowance,
                                                    Instant now) const noexcept
    {
        if (const Bucket *bucket = find(ref)) {
            return bucket->used(ref.key, allowance, now);
        }
        return is_kept(ref.key) ? std::optional(overflow_.used(ref.key, allowance.rate, now))
                                : std::nullopt;
    }

    // The overflow is refilled all the time, so nothing is to come there.
    [[gnu::always_inline]] [[nodiscard]] Level level(BucketRef ref, const Allowance &allowance,
                                                     Instant now) const noexcept
    {
        const Bucket *bucket = find(ref);
        return bucket != nullptr ? bucket->level(ref.key, allowance, now)
                                 : Level{used(ref, allowance, now).value_or(0)};
    }

    // Changes nothing. `refused` means that charge() would refuse; the reverse is only likely.
    [[nodiscard]] Charge try_out(BucketRef ref, const Allowance &allowance, Demand demand,
                                 Instant now) const noexcept
    {
        const std::optional<std::uint64_t> lacking = used(ref, allowance, now);
        return lacking && *lacking + demand.needs > allowance.capacity ? Charge::refused
                                                                       : Charge::granted;
    }

    // Undoes a charge made at `now`.
    void refund(std::uint64_t key, const Allowance &allowance, std::uint64_t cost,
                Instant now) const noexcept;

    [[nodiscard]] std::size_t size() const noexcept { return buckets_.size(); }

    // The share of buckets in use, from a sample.
    [[nodiscard]] double fill(Instant now) const noexcept;
    // About the share of kept accounts without a bucket that are limited for want of one. From
    // `too_crowded` on, the table is too small.
    [[nodiscard]] double crowding(Instant now) const noexcept { return overflow_.crowding(now); }
    static constexpr double too_crowded = 0.01;

private:
    static bool is_kept(std::uint64_t key) noexcept { return Owner{key}.rank() == Rank::kept; }

    // The bits that an Owner does not keep count most here, so that position and kept bits together
    // use the whole key. The rank counts for little: it is not random.
    [[nodiscard]] std::size_t first_of(std::uint64_t key) const noexcept
    {
        return high_half(Uint128{std::rotr(key, Owner::key_shift)} * size()) & ~(group_size - 1);
    }

    // The buckets that could hold the account.
    [[nodiscard]] std::span<Bucket> group_of(BucketRef ref) const noexcept;

    // `found` is the bucket that had the key a moment ago, if any.
    [[nodiscard]] Charge charge_slowly(BucketRef ref, Bucket *found, const Allowance &allowance,
                                       Demand demand, Instant now) const noexcept;
    // These three give `untracked` if the account has to be looked for again.
    [[nodiscard]] Charge charge_found(BucketRef ref, Bucket &bucket, const Allowance &allowance,
                                      Demand demand, Instant now) const noexcept;
    [[nodiscard]] Charge open(BucketRef ref, Bucket &bucket, BucketState seen,
                              const Allowance &allowance, Demand demand,
                              Instant now) const noexcept;
    [[nodiscard]] Charge charge_overflow(BucketRef ref, const Allowance &allowance, Demand demand,
                                         Instant now) const noexcept;

    std::span<Bucket> buckets_;
    Overflow overflow_;
};

} // namespace xrrl
