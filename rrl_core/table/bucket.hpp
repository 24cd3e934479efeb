// One account: a token bucket in 32 bytes, changed without a lock.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/table/bucket_words.hpp"

#include <algorithm>

namespace xrrl {

// An account records tokens used rather than tokens left, so a full one is all zeroes whatever
// its limits, and the limits may change under it.
struct Allowance {
    // 137 thousand million. Larger figures are capped here, which no traffic can tell.
    static constexpr std::uint64_t max_tokens = Balance::most_used;

    static constexpr Allowance of(std::uint64_t rate, std::uint64_t capacity,
                                  std::uint64_t debt = 0) noexcept
    {
        return {.rate = std::min(rate, max_tokens),
                .capacity = std::min(capacity, max_tokens),
                .ceiling = std::min(capacity + debt, max_tokens)};
    }

    // A flood that can go no deeper into debt only reads, so that workers share the cache line.
    [[nodiscard]] bool may_go_into_debt_from(std::uint64_t used) const noexcept
    {
        return ceiling > capacity && used < ceiling;
    }

    std::uint64_t rate = 0;
    std::uint64_t capacity = 0;
    // Capacity plus the deepest debt.
    std::uint64_t ceiling = 0;
};

struct Demand {
    std::uint64_t cost = 1;
    // So many tokens must be left for the demand to be granted.
    std::uint64_t needs = cost;
    // The refusal of an optional demand leaves no trace.
    bool is_optional = false;
    // A newly opened account is charged so much more, for the responses that came before.
    std::uint8_t arrears = 0;
};

// What the rest of a fleet takes of an account.
struct Restriction {
    // A restriction lapses after so many seconds unless the fleet renews it.
    static constexpr std::uint32_t lifetime = 3;

    // The share of each refill, from 0 to 1.
    double withheld = 0;
    std::uint64_t least_used = 0;
};

// How an account stands. Reading it changes nothing.
struct Level {
    std::uint64_t used = 0;
    // The next refill, and the time until it comes.
    std::uint64_t refill = 0;
    Millis until_refill = 0;
};

enum class Charge : std::uint8_t { granted, untracked, refused };

// A bucket's two words. The owner is read second, so an exchange of the balance that succeeds
// proves that the two belong together.
struct BucketState {
    Balance balance;
    Owner holder;
};

// An account passes through these in order, and only an open one can be charged. Whoever meets it
// in another stage can take the next step, so nobody waits for a thread that has stalled.
enum class Stage : std::uint8_t { opening, open, closed };

// All zeroes is an empty bucket, so fresh pages need no constructor.
class alignas(32) Bucket {
public:
    // The owner is sequentially consistent. So of two threads that open one account in two buckets,
    // at least one sees the other's bucket.
    [[nodiscard]] Owner owner() const noexcept { return {owner_.load()}; }

    [[gnu::always_inline]] [[nodiscard]] BucketState snapshot() const noexcept
    {
        const Balance balance = stored();
        return {balance, owner()};
    }

    // An account that has lain dormant for weeks counts as closed.
    [[nodiscard]] Stage stage(BucketState seen, Instant now) const noexcept
    {
        if (is_open(seen, now)) {
            return Stage::open;
        }
        return seen.balance.belongs_to(seen.holder) || seen.holder.is_nobody() ||
                       seen.balance.word == Balance::closed(seen.holder).word
                   ? Stage::closed
                   : Stage::opening;
    }

    // Closes the account and leaves that of `next` opening. This fails if the bucket has changed
    // since `seen`, so an account is never replaced on the strength of an old balance.
    bool take_over(BucketState seen, Owner next) noexcept
    {
        if (!exchange(seen.balance, Balance::closed(seen.holder)) ||
            !owner_.compare_exchange_strong(seen.holder.word, next.word)) {
            return false;
        }
        held_until_.store(0, relaxed);
        restriction_.store(0, relaxed);
        return true;
    }

    // Gives an opening account its first balance, unless the bucket has changed since `seen`.
    bool open(BucketState seen, std::uint64_t used, const Allowance &allowance,
              Instant now) noexcept
    {
        return spend(seen, {Balance::unused(seen.holder, now).word, 0}, used, allowance, now);
    }

    // The result is `untracked` if the account is not open here, or another thread came between.
    // The caller tries again: a loop here would cost the ordinary path its registers.
    [[gnu::always_inline]] Charge try_charge(std::uint64_t key, const Allowance &allowance,
                                             Demand demand, Instant now) noexcept
    {
        const BucketState seen = snapshot();
        if (!is_open_for(key, seen, now)) [[unlikely]] {
            return Charge::untracked;
        }
        const Refilled before = refilled(seen, allowance, now);
        if (before.used + demand.needs <= allowance.capacity) [[likely]] {
            if (spend(seen, before, demand.cost, allowance, now)) [[likely]] {
                return Charge::granted;
            }
        } else if (demand.is_optional) {
            return Charge::refused;
        } else if (!allowance.may_go_into_debt_from(before.used) ||
                   spend(seen, before, demand.cost, allowance, now)) {
            note_refusal(allowance, now);
            return Charge::refused;
        }
        return Charge::untracked;
    }

    // The result is 0 if the account is not open here.
    [[nodiscard]] std::uint64_t used(std::uint64_t key, const Allowance &allowance,
                                     Instant now) const noexcept
    {
        const BucketState seen = snapshot();
        return is_open_for(key, seen, now) ? refilled(seen, allowance, now).used : 0;
    }

    [[nodiscard]] Level level(std::uint64_t key, const Allowance &allowance,
                              Instant now) const noexcept
    {
        return {used(key, allowance, now),
                restriction_.load(relaxed) != 0 ? restricted(allowance.rate, 1, now)
                                                : allowance.rate,
                now.until_tick_of(owner())};
    }

    // Undoes a charge made at `now`. The refund is forfeited if a refill came between, so that it
    // never adds tokens.
    void refund(std::uint64_t key, std::uint64_t cost, Instant now) noexcept
    {
        for (;;) {
            const auto [balance, holder] = snapshot();
            if (!holder.has_key(key) || balance.used() < cost ||
                balance.word - balance.used() != Balance::unused(holder, now).word ||
                exchange(balance, {balance.word - cost})) {
                return;
            }
        }
    }

    // Whether the bucket is changing hands, or has been opened or refilled later than `now`.
    [[nodiscard]] bool is_ahead_of(Instant now) const noexcept
    {
        const BucketState seen = snapshot();
        return !is_open(seen, now) || seen.balance.seconds_until(now.tick_of(seen.holder)) < 0;
    }

    // The tokens that an open account lacks, by the rate of its last charge. It is idle at 0.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t tokens_used(BucketState seen,
                                                                   Instant now) const noexcept
    {
        return refilled(seen, {rate(seen), Allowance::max_tokens, Allowance::max_tokens}, now).used;
    }
    // A stalled thread may have stored an earlier owner's rate, by which the account could seem
    // idle. Until its next charge, the account is then taken to need an hour.
    [[nodiscard]] std::uint64_t rate(BucketState seen) const noexcept
    {
        const auto word = static_cast<std::uint32_t>(rate_.load(relaxed) - seen.holder.word);
        return (word & Owner::generation_mask) == 0 ? word >> Owner::generation_bits
                                                    : seen.balance.used() / longest_hold + 1;
    }
    [[nodiscard]] Second charged_second() const noexcept
    {
        return Second::unpack(charged_second_.load(relaxed));
    }

    // An account is held while it is being limited.
    [[nodiscard]] bool is_held(Owner holder, Instant now) const noexcept
    {
        return hold_left(now.tick_of(holder)) != 0;
    }
    void hold_for(std::uint32_t seconds, Instant now) noexcept
    {
        held_until_.store((now.tick_of(owner()) + seconds).packed(), relaxed);
    }

    void restrict(std::uint64_t key, const Allowance &allowance, Restriction restriction,
                  Instant now) noexcept
    {
        // The balance is settled first, so that the new share applies to no refill of the past.
        if (const BucketState seen = snapshot(); is_open_for(key, seen, now)) {
            const Refilled before = refilled(seen, allowance, now);
            spend(seen, before,
                  restriction.least_used - std::min(restriction.least_used, before.used), allowance,
                  now);
            restriction_.store(static_cast<std::uint32_t>(restriction.withheld * 0xffff) << 16 |
                                   restriction_stamp(now).packed(),
                               relaxed);
        }
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;
    // In seconds.
    static constexpr std::uint32_t longest_hold = 3700;

    using RestrictionStamp = TimeStamp<16, one_second>;
    static RestrictionStamp restriction_stamp(Instant now) noexcept
    {
        return RestrictionStamp::unpack(now.second().packed());
    }

    // A Balance taken apart: its word with no tokens used, and the tokens used.
    struct Refilled {
        std::uint64_t unused_word;
        std::uint64_t used;
    };

    [[nodiscard]] Balance stored() const noexcept
    {
        return {balance_.load(std::memory_order_acquire)};
    }

    [[gnu::always_inline]] bool exchange(Balance seen, Balance next) noexcept
    {
        std::uint64_t expected = seen.word;
        return balance_.compare_exchange_strong(expected, next.word, std::memory_order_release,
                                                relaxed);
    }

    [[gnu::always_inline]] [[nodiscard]] bool is_open(BucketState seen, Instant now) const noexcept
    {
        // A balance's tick wraps around after 194 days, so the full second vouches for it.
        constexpr std::int64_t dormant_after = Balance::Tick::mask / 4;
        return seen.balance.belongs_to(seen.holder) &&
               charged_second().has_age_between(-dormant_after, dormant_after, now.second());
    }
    [[gnu::always_inline]] [[nodiscard]] bool is_open_for(std::uint64_t key, BucketState seen,
                                                          Instant now) const noexcept
    {
        return seen.holder.has_key(key) && is_open(seen, now);
    }

    // An open account's balance as of now.
    [[gnu::always_inline]] [[nodiscard]] Refilled
    refilled(BucketState snapshot, const Allowance &allowance, Instant now) const noexcept
    {
        const auto [seen, holder] = snapshot;
        std::uint64_t used = std::min(seen.used(), allowance.ceiling);
        std::uint64_t word = seen.word - seen.used();
        // A worker whose reading of the clock trails another's earns nothing.
        if (const std::int64_t elapsed = seen.seconds_until(now.tick_of(holder)); elapsed > 0) {
            const auto seconds = static_cast<std::uint64_t>(elapsed);
            const bool is_restricted = restriction_.load(relaxed) != 0;
            used -=
                std::min(used, seconds * (is_restricted ? restricted(allowance.rate, seconds, now)
                                                        : allowance.rate));
            word += seconds << Balance::tick_shift;
        }
        return {word, used};
    }

    // What a fleet leaves of the rate, for a refill of so many seconds.
    [[gnu::cold]] [[nodiscard]] std::uint64_t restricted(std::uint64_t rate, std::uint64_t seconds,
                                                         Instant now) const noexcept
    {
        // A worker's clock may trail by a second. The stamp wraps around after 18 hours, but a
        // restriction is never younger than the balance.
        std::uint32_t restriction = restriction_.load(relaxed);
        const auto set_at = RestrictionStamp::unpack(restriction);
        if (!set_at.has_age_between(-1, Restriction::lifetime - 1, restriction_stamp(now)) ||
            seconds > Restriction::lifetime) {
            restriction_.compare_exchange_strong(restriction, 0, relaxed);
            return rate;
        }
        return rate - rate * (restriction >> 16) / 0xffff;
    }

    // Fails if the balance has changed since `seen`.
    [[gnu::always_inline]] bool spend(BucketState seen, Refilled before, std::uint64_t cost,
                                      const Allowance &allowance, Instant now) noexcept
    {
        // These come first, or another thread could take a new balance for dormant or idle. A rate
        // that is cut short only keeps its account longer.
        charged_second_.store(now.second().packed(), relaxed);
        constexpr std::uint64_t highest_rate = UINT32_MAX >> Owner::generation_bits;
        rate_.store(static_cast<std::uint32_t>(
                        (std::min(allowance.rate, highest_rate) << Owner::generation_bits) +
                        seen.holder.word),
                    relaxed);
        return exchange(seen.balance,
                        {before.unused_word + std::min(before.used + cost, allowance.ceiling)});
    }

    // In seconds. The word is 0 for an account that was never held.
    [[nodiscard]] std::uint32_t hold_left(Second tick) const noexcept
    {
        const std::uint32_t until = held_until_.load(relaxed);
        return until != 0 ? Second::unpack(until).ticks_left(tick, longest_hold) : 0;
    }

    // Holds the account until its debt is paid and a whole second has passed without a refusal. A
    // steady flood writes here once a second.
    [[gnu::noinline]] void note_refusal(const Allowance &allowance, Instant now) noexcept
    {
        const std::uint64_t used = std::min(stored().used(), allowance.ceiling);
        const Second tick = now.tick_of(owner());
        const auto needed = static_cast<std::uint32_t>(
            2 + (used > allowance.capacity ? (used - allowance.capacity) / allowance.rate + 1 : 0));
        if (hold_left(tick) < needed) {
            held_until_.store((tick + needed).packed(), relaxed);
        }
    }

    Atomic<std::uint64_t> owner_;
    // A lost exchange of the balance is retried, so no token is spent twice.
    Atomic<std::uint64_t> balance_;
    // Relaxed: a stale hold costs a worse choice of whom to replace.
    Atomic<std::uint32_t> held_until_;
    // The next two are relaxed, because the balance publishes them. The rate stands above three
    // zero bits and has its owner's word added, so another generation can tell that it is not its
    // own.
    Atomic<std::uint32_t> rate_;
    Atomic<std::uint32_t> charged_second_;
    // The share withheld, and the second at which it was set, in 16 bits each. Relaxed: a stale
    // word costs one refill at the old share.
    mutable Atomic<std::uint32_t> restriction_;
};

static_assert(sizeof(Bucket) == 32);
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

} // namespace xrrl
