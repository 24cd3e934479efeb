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

enum class Charge : std::uint8_t { granted, untracked, refused, newly_refused };

// All zeroes is an empty bucket, so fresh pages need no constructor.
class alignas(32) Bucket {
public:
    // owner() and take_over() are sequentially consistent. So of two threads that open one account
    // in two buckets, at least one sees the other's bucket.
    [[nodiscard]] Owner owner() const noexcept { return {owner_.load()}; }

    // Fails if the owner is no longer `expected`. The new generation voids the old balance, so the
    // account is whole after this one step and nobody ever waits for a half-made one.
    bool take_over(Owner expected, Owner next) noexcept
    {
        // Generations come round, and a balance lasts through owners that are never charged. If the
        // owner is still `expected`, the balance cannot be that of a rival who came first.
        if (Balance stale = stored(); stale.belongs_to(next) && owner().word == expected.word)
            [[unlikely]] {
            balance_.compare_exchange_strong(stale.word,
                                             expected.generation() << Balance::used_bits, relaxed);
        }
        if (!owner_.compare_exchange_strong(expected.word, next.word)) {
            return false;
        }
        held_until_.store(0, relaxed);
        restriction_.store(0, relaxed);
        return true;
    }

    // The result is `untracked` if the bucket has meanwhile gone to another account.
    [[gnu::always_inline]] Charge charge(std::uint64_t key, const Allowance &allowance,
                                         Demand demand, Instant now) noexcept
    {
        for (;;) {
            const Balance seen = stored();
            // The owner is read second, so if the exchange succeeds no successor has been charged.
            const Owner holder = owner();
            if (!holder.has_key(key)) [[unlikely]] {
                return Charge::untracked;
            }
            // The second is stored first, or another thread could take a new balance for dormant.
            if (!seen.belongs_to(holder)) [[unlikely]] {
                charged_second_.store(now.second().packed(), relaxed);
            }
            const Refilled before = refilled(seen, holder, allowance, now);
            if (before.used + demand.needs <= allowance.capacity) [[likely]] {
                if (spend(seen, before, demand.cost, allowance, now)) [[likely]] {
                    return Charge::granted;
                }
            } else if (demand.is_optional) {
                return Charge::refused;
            } else if (!allowance.may_go_into_debt_from(before.used) ||
                       spend(seen, before, demand.cost, allowance, now)) {
                return note_refusal(allowance, now);
            }
        }
    }

    // The result is 0 if the bucket has meanwhile gone to another account.
    [[nodiscard]] std::uint64_t used(std::uint64_t key, const Allowance &allowance,
                                     Instant now) const noexcept
    {
        const Balance seen = stored();
        const Owner holder = owner();
        return holder.has_key(key) ? refilled(seen, holder, allowance, now).used : 0;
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
            Balance seen = stored();
            const Owner holder = owner();
            if (!holder.has_key(key) || seen.used() < cost ||
                seen.word - seen.used() != Balance::unused(holder, now).word ||
                balance_.compare_exchange_strong(seen.word, seen.word - cost,
                                                 std::memory_order_release, relaxed)) {
                return;
            }
        }
    }

    // The tokens that the account lacks, by the rate of its last charge. 0 means that it is idle.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t tokens_used(Owner holder,
                                                                   Instant now) const noexcept
    {
        return refilled(stored(), holder, {rate(), Allowance::max_tokens, Allowance::max_tokens},
                        now)
            .used;
    }
    [[nodiscard]] std::uint32_t rate() const noexcept { return rate_.load(relaxed); }
    [[nodiscard]] Second charged_second() const noexcept
    {
        return Second::unpack(charged_second_.load(relaxed));
    }

    // An account is held while it is being limited.
    [[nodiscard]] bool is_held(Owner holder, Instant now) const noexcept
    {
        return hold_left(held_until_.load(relaxed), now.tick_of(holder)) != 0;
    }
    void hold_for(std::uint32_t seconds, Instant now) noexcept
    {
        held_until_.store((now.tick_of(owner()) + seconds).packed(), relaxed);
    }

    void restrict(std::uint64_t key, const Allowance &allowance, Restriction restriction,
                  Instant now) noexcept
    {
        // The balance is settled first, so that the new share applies to no refill of the past.
        const Balance seen = stored();
        const Owner holder = owner();
        if (holder.has_key(key)) {
            const Refilled before = refilled(seen, holder, allowance, now);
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

    // The balance as of now.
    [[gnu::always_inline]] [[nodiscard]] Refilled
    refilled(Balance seen, Owner holder, const Allowance &allowance, Instant now) const noexcept
    {
        // A balance's tick wraps around after 194 days, so the full second vouches for it.
        constexpr std::int64_t dormant_after = Balance::Tick::mask / 4;
        if (!seen.belongs_to(holder) ||
            !charged_second().has_age_between(-dormant_after, dormant_after, now.second()))
            [[unlikely]] {
            if (seen.belongs_to(holder)) {
                restriction_.store(0, relaxed);
            }
            return {Balance::unused(holder, now).word, 0};
        }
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

    // Fails if the stored balance is no longer `seen`.
    [[gnu::always_inline]] bool spend(Balance seen, Refilled before, std::uint64_t cost,
                                      const Allowance &allowance, Instant now) noexcept
    {
        const std::uint64_t next =
            before.unused_word + std::min(before.used + cost, allowance.ceiling);
        if (!balance_.compare_exchange_strong(seen.word, next, std::memory_order_release,
                                              relaxed)) {
            return false;
        }
        charged_second_.store(now.second().packed(), relaxed);
        rate_.store(static_cast<std::uint32_t>(std::min<std::uint64_t>(allowance.rate, UINT32_MAX)),
                    relaxed);
        return true;
    }

    // In seconds. `until` is 0 for an account that was never held.
    static std::uint32_t hold_left(std::uint32_t until, Second tick) noexcept
    {
        constexpr std::uint32_t longest_hold = 3700;
        return until != 0 ? Second::unpack(until).ticks_left(tick, longest_hold) : 0;
    }

    // Holds the account until its debt is paid and a whole second has passed without a refusal. A
    // steady flood writes here once a second.
    [[gnu::noinline]] Charge note_refusal(const Allowance &allowance, Instant now) noexcept
    {
        const std::uint64_t used = std::min(stored().used(), allowance.ceiling);
        const Second tick = now.tick_of(owner());
        const auto needed = static_cast<std::uint32_t>(
            2 + (used > allowance.capacity ? (used - allowance.capacity) / allowance.rate + 1 : 0));
        if (hold_left(held_until_.load(relaxed), tick) >= needed) {
            return Charge::refused;
        }
        return hold_left(held_until_.exchange((tick + needed).packed(), relaxed), tick) != 0
                   ? Charge::refused
                   : Charge::newly_refused;
    }

    Atomic<std::uint64_t> owner_;
    // A lost exchange of the balance is retried, so no token is spent twice.
    Atomic<std::uint64_t> balance_;
    // The next three words are relaxed hints. A stale hint costs a worse choice of whom to replace,
    // or a second log line.
    Atomic<std::uint32_t> held_until_;
    Atomic<std::uint32_t> rate_;
    Atomic<std::uint32_t> charged_second_;
    // The share withheld, and the second at which it was set, in 16 bits each. Relaxed: a stale
    // word costs one refill at the old share.
    mutable Atomic<std::uint32_t> restriction_;
};

static_assert(sizeof(Bucket) == 32);
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

} // namespace xrrl
