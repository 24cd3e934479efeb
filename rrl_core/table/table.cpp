#include "rrl_core/table/table.hpp"

#include <limits>

namespace xrrl {
namespace {

constexpr float irreplaceable = std::numeric_limits<float>::infinity();

[[gnu::always_inline]] inline bool is_idle(const Bucket &bucket, BucketState seen,
                                           Instant now) noexcept
{
    const Stage stage = bucket.stage(seen, now);
    return stage == Stage::closed || (stage == Stage::open && !bucket.is_held(seen.holder, now) &&
                                      bucket.tokens_used(seen, now) == 0);
}

// What replacing this account would lose, in seconds of its refill.
float worth(const Bucket &bucket, BucketState seen, Rank newcomer, Instant now) noexcept
{
    // Two newcomers could take one bucket from each other again and again, if it were free while
    // it is opening.
    if (const Stage stage = bucket.stage(seen, now); stage != Stage::open) {
        return stage == Stage::closed ? 0 : irreplaceable;
    }
    const Owner holder = seen.holder;
    const float used = bucket.is_held(holder, now)
                           ? irreplaceable
                           : static_cast<float>(bucket.tokens_used(seen, now)) /
                                 static_cast<float>(std::max<std::uint64_t>(bucket.rate(seen), 1));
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
    BucketState seen{};
};

[[gnu::noinline]] Victim least_worth(std::span<Bucket> group, Rank newcomer, Instant now) noexcept
{
    Victim victim;
    float least = irreplaceable;
    for (Bucket &bucket : group) {
        const BucketState seen = bucket.snapshot();
        if (const float loss = worth(bucket, seen, newcomer, now); loss < least) {
            least = loss;
            victim = {&bucket, seen};
        }
    }
    return victim;
}

Victim choose_victim(std::span<Bucket> group, Rank newcomer, Instant now) noexcept
{
    // Mostly the account that was charged longest ago is idle, and the least likely to be missed.
    // The order is only a hint, so it may be wrong once in 136 years, when the stamps wrap around.
    Bucket &stalest = *std::ranges::min_element(
        group, {}, [](const Bucket &bucket) { return bucket.charged_second().packed(); });
    const BucketState seen = stalest.snapshot();
    return is_idle(stalest, seen, now) ? Victim{&stalest, seen} : least_worth(group, newcomer, now);
}

void vacate(Bucket &bucket, BucketState seen, Instant now) noexcept
{
    bucket.take_over(seen, now.successor(seen.holder, 0));
}

// Two buckets for one account would be two allowances. Of two that are opening, the later in the
// group gives way, so that they do not both.
bool prevails(std::span<Bucket> group, const Bucket &mine, std::uint64_t key, Instant now) noexcept
{
    for (Bucket &other : group) {
        if (&other != &mine && other.owner().has_key(key)) [[unlikely]] {
            const BucketState twin = other.snapshot();
            if (&other > &mine && twin.holder.has_key(key) &&
                other.stage(twin, now) != Stage::open) {
                vacate(other, twin, now);
            }
            if (other.owner().has_key(key)) {
                return false;
            }
        }
    }
    return true;
}

} // namespace

std::span<Bucket> Table::group_of(BucketRef ref) const noexcept
{
    const std::ptrdiff_t width = is_kept(ref.key) ? group_size - kept_from : group_size;
    return {ref.first, static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(
                           buckets_.data() + size() - ref.first, 0, width))};
}

Charge Table::charge(std::uint64_t key, const Allowance &allowance, Demand demand,
                     Instant now) const noexcept
{
    return charge(locate(key), allowance, demand, now);
}

Charge Table::charge_slowly(BucketRef ref, Bucket *found, const Allowance &allowance, Demand demand,
                            Instant now) const noexcept
{
    // One key in 2^51 is that of empty buckets, so it could never have one to itself.
    if (Owner{ref.key}.is_nobody()) [[unlikely]] {
        return Charge::untracked;
    }
    if (found != nullptr) {
        if (const Charge outcome = charge_found(ref, *found, allowance, demand, now);
            outcome != Charge::untracked) {
            return outcome;
        }
    }
    const std::span<Bucket> group = group_of(ref);
    const Rank rank = Owner{ref.key}.rank();
    // Each further attempt means that another thread changed this group in the same instant. After
    // a few of them the account does without a new bucket.
    constexpr unsigned attempts_to_replace = 8;
    for (unsigned attempt = 0;; ++attempt) {
        const Victim victim = attempt < attempts_to_replace && !group.empty()
                                  ? choose_victim(group, rank, now)
                                  : Victim{};
        Charge outcome = Charge::untracked;
        // The search comes second. A choice that avoided another thread's new bucket for this
        // account then finds that bucket, and makes no twin of it.
        if (found = find(ref); found != nullptr) {
            outcome = charge_found(ref, *found, allowance, demand, now);
        } else if (victim.bucket != nullptr) {
            const Owner mine = now.successor(victim.seen.holder, ref.key);
            if (victim.bucket->take_over(victim.seen, mine)) {
                outcome = open(ref, *victim.bucket, {Balance::closed(victim.seen.holder), mine},
                               allowance, demand, now);
            }
        } else if (is_kept(ref.key)) {
            outcome = charge_overflow(ref, allowance, demand, now);
        } else {
            return Charge::untracked;
        }
        if (outcome != Charge::untracked) {
            return outcome;
        }
    }
}

Charge Table::charge_found(BucketRef ref, Bucket &bucket, const Allowance &allowance, Demand demand,
                           Instant now) const noexcept
{
    for (;;) {
        const BucketState seen = bucket.snapshot();
        if (!seen.holder.has_key(ref.key)) {
            return Charge::untracked;
        }
        const Stage stage = bucket.stage(seen, now);
        if (stage == Stage::closed) {
            vacate(bucket, seen, now);
            return Charge::untracked;
        }
        const Charge outcome = stage == Stage::opening
                                   ? open(ref, bucket, seen, allowance, demand, now)
                                   : bucket.try_charge(ref.key, allowance, demand, now);
        if (outcome != Charge::untracked) {
            return outcome;
        }
    }
}

Charge Table::open(BucketRef ref, Bucket &bucket, BucketState seen, const Allowance &allowance,
                   Demand demand, Instant now) const noexcept
{
    if (!prevails(group_of(ref), bucket, ref.key, now)) {
        vacate(bucket, seen, now);
        return Charge::untracked;
    }
    // An account brings along what it used in the overflow, or it would start afresh.
    const std::uint64_t brought =
        is_kept(ref.key) ? overflow_.used(ref.key, allowance.rate, now) : 0;
    demand.cost += demand.arrears;
    const bool fits = brought + demand.needs <= allowance.capacity;
    if (!bucket.open(seen, brought + (fits ? demand.cost : 0), allowance, now)) {
        return Charge::untracked;
    }
    return fits ? Charge::granted : bucket.try_charge(ref.key, allowance, demand, now);
}

Charge Table::charge_overflow(BucketRef ref, const Allowance &allowance, Demand demand,
                              Instant now) const noexcept
{
    const Charge outcome = overflow_.charge(ref.key, allowance, demand, now);
    // A bucket that has opened meanwhile may have missed this charge, so it has to grant it too.
    if (outcome == Charge::granted && find(ref) != nullptr) {
        overflow_.refund(ref.key, demand.cost, allowance.rate);
        return Charge::untracked;
    }
    return outcome;
}

Bucket *Table::find_or_open(BucketRef ref, const Allowance &allowance, Instant now) const noexcept
{
    Bucket *bucket = find(ref);
    if (bucket != nullptr && bucket->stage(bucket->snapshot(), now) == Stage::open) {
        return bucket;
    }
    (void)charge_slowly(ref, bucket, allowance, {.cost = 0, .is_optional = true}, now);
    return find(ref);
}

void Table::refund(std::uint64_t key, const Allowance &allowance, std::uint64_t cost,
                   Instant now) const noexcept
{
    const BucketRef ref = locate(key);
    // The charge may have gone to a bucket that has been taken over since. A refund to the overflow
    // would then come out of what others owe there.
    const auto may_be_new = [now](const Bucket &bucket) { return bucket.is_ahead_of(now); };
    if (Bucket *bucket = find(ref)) {
        bucket->refund(key, cost, now);
    } else if (is_kept(key) && std::ranges::none_of(group_of(ref), may_be_new)) {
        overflow_.refund(key, cost, allowance.rate);
    }
}

double Table::fill(Instant now) const noexcept
{
    // Keys are uniform, so any stretch is a fair sample.
    constexpr std::size_t sample_size = 16384;
    const std::span<Bucket> sample = buckets_.first(std::min(sample_size, size()));
    const auto in_use = std::ranges::count_if(
        sample, [now](const Bucket &bucket) { return !is_idle(bucket, bucket.snapshot(), now); });
    return static_cast<double>(in_use) / static_cast<double>(sample.size());
}

} // namespace xrrl
