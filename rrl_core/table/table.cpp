#include "rrl_core/table/table.hpp"

#include <limits>

namespace xrrl {
namespace {

constexpr float irreplaceable = std::numeric_limits<float>::infinity();

// What replacing this account would lose. 0 is nothing.
float worth(const Bucket &bucket, Owner holder, Rank newcomer, Instant now) noexcept
{
    if (holder.word == 0) {
        return 0;
    }
    const float used = bucket.is_held(now) ? irreplaceable : bucket.seconds_used(holder, now);
    if (used == 0) {
        return 0;
    }
    if (holder.rank() == Rank::yielding) {
        return newcomer == Rank::yielding ? used : std::numeric_limits<float>::min();
    }
    if (holder.rank() == Rank::kept || newcomer == Rank::yielding) {
        return irreplaceable;
    }
    return used;
}

struct Victim {
    Bucket *bucket = nullptr;
    Owner holder{};
};

[[gnu::always_inline]] inline Bucket &stalest_of(std::span<Bucket> group) noexcept
{
    Bucket *stalest = group.data();
    for (Bucket &bucket : group.subspan(1)) {
        stalest = bucket.charged_second() < stalest->charged_second() ? &bucket : stalest;
    }
    return *stalest;
}

Victim choose_victim(std::span<Bucket> group, std::uint64_t key, Instant now) noexcept
{
    // Mostly the one that was charged longest ago is idle, and is the least likely to be missed.
    Bucket &stalest = stalest_of(group);
    if (const Owner holder = stalest.owner(); worth(stalest, holder, Owner{key}.rank(), now) == 0) {
        return {&stalest, holder};
    }
    Victim victim;
    float least = irreplaceable;
    for (Bucket &bucket : group) {
        const Owner holder = bucket.owner();
        if (holder.has_key(key)) {
            return {&bucket, holder};
        }
        const float loss = worth(bucket, holder, Owner{key}.rank(), now);
        if (loss < least) {
            least = loss;
            victim = {&bucket, holder};
        }
        if (loss == 0) {
            break;
        }
    }
    return victim;
}

bool has_twin(std::span<Bucket> group, const Bucket &mine, std::uint64_t key) noexcept
{
    return std::ranges::any_of(group, [&](const Bucket &bucket) {
        return &bucket != &mine && bucket.owner().has_key(key);
    });
}

} // namespace

Bucket *Table::open(std::uint64_t key, std::uint64_t rate, Instant now) const noexcept
{
    // Each further attempt means that another thread changed this group in the same instant.
    constexpr int attempts = 8;
    const std::span<Bucket> group = group_of(key);
    for (int attempt = 0; attempt < attempts && !group.empty(); ++attempt) {
        const Victim victim = choose_victim(group, key, now);
        if (victim.bucket == nullptr) {
            break;
        }
        const Owner mine = victim.holder.successor(key, now.phase);
        if (!victim.holder.has_key(key) && victim.bucket->take_over(victim.holder, mine, rate)) {
            if (!has_twin(group, *victim.bucket, key)) {
                return victim.bucket;
            }
            // Two buckets for one account would be two allowances.
            victim.bucket->take_over(mine, mine.successor(0, 0), 0);
        }
        if (Bucket *opened_by_another = find(key)) {
            return opened_by_another;
        }
    }
    return find(key);
}

bool Table::open_plainly(const BucketRef &ref, const Allowance &allowance, std::uint64_t cost,
                         std::uint64_t most, Millis time) const noexcept
{
    const Instant now(time);
    if (cost > most || find(ref) != nullptr ||
        (is_kept(ref.key) && overflow_.used(ref.key, allowance.rate, now) != 0)) {
        return false;
    }
    Bucket *bucket = open(ref.key, allowance.rate, now);
    return bucket != nullptr &&
           bucket->charge(ref.key, allowance, {cost, cost + allowance.capacity - most}, now) ==
               Charge::granted;
}

Charge Table::charge_newcomer(std::uint64_t key, const Allowance &allowance, Demand demand,
                              Instant now) const noexcept
{
    Charge outcome = Charge::untracked;
    if (Bucket *bucket = open(key, allowance.rate, now)) {
        // Or moving in from the overflow would be a second allowance.
        if (const std::uint64_t used =
                is_kept(key) ? overflow_.used(key, allowance.rate, now) : 0) {
            bucket->charge(key, allowance, {.cost = used, .needs = 0}, now);
        }
        outcome = bucket->charge(key, allowance, demand, now);
    }
    return outcome == Charge::untracked && is_kept(key)
               ? overflow_.charge(key, allowance, demand, now)
               : outcome;
}

void Table::refund(std::uint64_t key, const Allowance &allowance, std::uint64_t cost,
                   Instant now) const noexcept
{
    if (Bucket *bucket = find(key)) {
        bucket->refund(key, cost, now);
    } else if (is_kept(key)) {
        overflow_.refund(key, cost, allowance.rate);
    }
}

double Table::fill(Instant now) const noexcept
{
    // Keys are uniform, so any stretch is a fair sample.
    constexpr std::size_t sample_size = 16384;
    const std::span<Bucket> sample = buckets_.first(std::min(sample_size, size()));
    const auto in_use = std::ranges::count_if(sample, [now](const Bucket &bucket) {
        return worth(bucket, bucket.owner(), Rank::regular, now) > 0;
    });
    return static_cast<double>(in_use) / static_cast<double>(sample.size());
}

} // namespace xrrl
