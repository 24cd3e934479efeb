#include "rrl_core/table/table.hpp"

#include <limits>

namespace xrrl {
namespace {

constexpr float irreplaceable = std::numeric_limits<float>::infinity();

[[gnu::always_inline]] inline bool is_idle(const Bucket &bucket, Owner holder, Instant now) noexcept
{
    return holder.word == 0 ||
           (!bucket.is_held(holder, now) && bucket.tokens_used(holder, now) == 0);
}

// What replacing this account would lose, in seconds of its refill.
float worth(const Bucket &bucket, Owner holder, Rank newcomer, Instant now) noexcept
{
    if (is_idle(bucket, holder, now)) {
        return 0;
    }
    const float used = bucket.is_held(holder, now)
                           ? irreplaceable
                           : static_cast<float>(bucket.tokens_used(holder, now)) /
                                 static_cast<float>(std::max(bucket.rate(), 1U));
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

[[gnu::noinline]] Victim least_worth(std::span<Bucket> group, Rank newcomer, Instant now) noexcept
{
    Victim victim;
    float least = irreplaceable;
    for (Bucket &bucket : group) {
        const Owner holder = bucket.owner();
        if (const float loss = worth(bucket, holder, newcomer, now); loss < least) {
            least = loss;
            victim = {&bucket, holder};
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
    const Owner holder = stalest.owner();
    return is_idle(stalest, holder, now) ? Victim{&stalest, holder}
                                         : least_worth(group, newcomer, now);
}

bool has_twin(std::span<Bucket> group, const Bucket &mine, std::uint64_t key) noexcept
{
    return std::ranges::any_of(group, [&](const Bucket &bucket) {
        return bucket.owner().has_key(key) && &bucket != &mine;
    });
}

} // namespace

Bucket *Table::open(BucketRef ref, const Allowance &allowance, Instant now) const noexcept
{
    const std::uint64_t key = ref.key;
    const std::ptrdiff_t width = is_kept(key) ? group_size - kept_from : group_size;
    const std::span<Bucket> group(ref.first, static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(
                                                 buckets_.data() + size() - ref.first, 0, width)));
    // Each further attempt means that another thread changed this group in the same instant.
    constexpr int attempts = 8;
    for (int attempt = 0; attempt < attempts && !group.empty(); ++attempt) {
        const auto [bucket, holder] = choose_victim(group, Owner{key}.rank(), now);
        // The search comes second. A choice that avoided another thread's new bucket for this
        // account then finds that bucket, and makes no twin of it.
        if (Bucket *found = find(ref); found != nullptr || bucket == nullptr) {
            return found;
        }
        const Owner mine = now.successor(holder, key);
        if (!holder.has_key(key) && bucket->take_over(holder, mine)) {
            if (!has_twin(group, *bucket, key)) {
                // An account brings along what it used in the overflow, or it would start afresh.
                if (const auto used = is_kept(key) ? overflow_.used(key, allowance.rate, now) : 0) {
                    bucket->charge(key, allowance, {.cost = used, .needs = 0}, now);
                }
                return bucket;
            }
            // Two buckets for one account would be two allowances.
            bucket->take_over(mine, now.successor(mine, 0));
        }
    }
    return find(ref);
}

Charge Table::charge_newcomer(BucketRef ref, const Allowance &allowance, Demand demand,
                              Instant now) const noexcept
{
    Bucket *bucket = open(ref, allowance, now);
    demand.cost += demand.arrears;
    const Charge outcome =
        bucket != nullptr ? bucket->charge(ref.key, allowance, demand, now) : Charge::untracked;
    return outcome == Charge::untracked && is_kept(ref.key)
               ? overflow_.charge(ref.key, allowance, demand, now)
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
    const auto in_use = std::ranges::count_if(
        sample, [now](const Bucket &bucket) { return !is_idle(bucket, bucket.owner(), now); });
    return static_cast<double>(in_use) / static_cast<double>(sample.size());
}

} // namespace xrrl
