// One account: a token bucket in 32 bytes, changed without a lock.
#pragma once

#include "rrl_core/table/bucket_words.hpp"

#include <algorithm>
#include <atomic>

namespace xrrl {

// An account records tokens used rather than tokens left, so a full one is all zeroes whatever
// its limits, and the limits may change under it.
struct Allowance {
    // 137 thousand million. Larger figures are capped here, which no traffic can tell.
    static constexpr std::uint64_t max_tokens = PackedBalance::most_used;

    static constexpr Allowance of(std::uint64_t rate, std::uint64_t capacity,
                                  std::uint64_t debt = 0) noexcept
    {
        return {std::min(rate, max_tokens), std::min(capacity, max_tokens),
                std::min(capacity + debt, max_tokens)};
    }

    std::uint64_t rate = 0;
    std::uint64_t capacity = 0;
    // Capacity plus the deepest debt.
    std::uint64_t ceiling = 0;
};

struct Demand {
    std::uint64_t cost = 1;
    // So many tokens must be left for it to be granted.
    std::uint64_t needs = cost;
};

// What the rest of a fleet takes of an account.
struct Restriction {
    // It lapses after so many seconds unless it is renewed.
    static constexpr std::uint32_t lifetime = 3;

    // The share of each refill, from 0 to 1.
    double withheld = 0;
    std::uint64_t least_used = 0;
};

enum class Charge : std::uint8_t { granted, untracked, refused, newly_refused };

// All zeroes is an empty bucket, so fresh pages need no constructor.
class alignas(32) Bucket {
public:
    // Sequentially consistent, with take_over(): of two threads that open one account in two
    // buckets, at least one then sees the other's.
    [[nodiscard]] Owner owner() const noexcept { return {owner_.load()}; }

    // Fails if the owner is no longer `expected`. The new generation voids the old usage, so the
    // account is whole after this one step and nobody ever waits for a half-made one.
    bool take_over(Owner expected, Owner next, std::uint64_t rate) noexcept
    {
        // Generations come round, and usage lasts through owners that are never charged. If the
        // owner is still `expected`, the usage cannot be that of a rival who came first.
        if (PackedBalance stale{usage_.load(std::memory_order_acquire)};
            stale.belongs_to(next) && owner().word == expected.word) [[unlikely]] {
            usage_.compare_exchange_strong(stale.word, PackedBalance::of(expected, 0, 0).word,
                                           relaxed);
        }
        if (!owner_.compare_exchange_strong(expected.word, next.word)) {
            return false;
        }
        note_rate(rate);
        held_until_.store(0, relaxed);
        restriction_.store(0, relaxed);
        return true;
    }

    // The usual case of charge(), in few instructions, for whichever bucket up to `last` has the
    // key. With the cost, at most `most` may be used. False leaves the balance as it was: the
    // demand would be refused, or something is unusual.
    [[gnu::always_inline]] static bool charge_plainly(Bucket *bucket, const Bucket *last,
                                                      std::uint64_t key, const Allowance &allowance,
                                                      std::uint64_t cost, std::uint64_t most,
                                                      Stamp now) noexcept
    {
        std::uint64_t seen = bucket->usage_.load(std::memory_order_acquire);
        Owner holder = bucket->owner();
        while (!holder.has_key(key))
            [[unlikely]]
            {
                if (bucket++ == last) {
                    return false;
                }
                seen = bucket->usage_.load(std::memory_order_acquire);
                holder = bucket->owner();
            }
        // The tokens used, if that is this owner's usage of this second. Otherwise the bits above
        // them hold how its generation and its tick differ.
        std::uint64_t used = seen - now.unused_by(holder).word;
        std::uint64_t next = seen;
        if (used >> PackedBalance::used_bits != 0) {
            const std::int64_t elapsed =
                -(static_cast<std::int64_t>(used) >> PackedBalance::tick_shift);
            if (!PackedBalance{seen}.belongs_to(holder) || elapsed <= 0 ||
                bucket->restriction_.load(relaxed) != 0) {
                return false;
            }
            next -= used;
            used = PackedBalance{seen}.used();
            if (used > allowance.ceiling) [[unlikely]] {
                return false;
            }
            used -= std::min(used, static_cast<std::uint64_t>(elapsed) * allowance.rate);
            next += used;
            if (used + cost > most) [[unlikely]] {
                return false;
            }
            bucket->charged_second_.store(now.second(), relaxed);
            bucket->note_rate(allowance.rate);
        }
        return used + cost <= most && bucket->usage_.compare_exchange_strong(
                                          seen, next + cost, std::memory_order_release, relaxed);
    }

    // `untracked` if the bucket has meanwhile gone to another account.
    [[gnu::always_inline]] Charge charge(std::uint64_t key, const Allowance &allowance,
                                         Demand demand, Instant now) noexcept
    {
        for (;;) {
            const PackedBalance seen{usage_.load(std::memory_order_acquire)};
            // Read after the usage: if the exchange succeeds, no successor has been charged yet.
            const Owner holder = owner();
            if (!holder.has_key(key)) [[unlikely]] {
                return Charge::untracked;
            }
            const Balance before = balance(seen, holder, allowance, now);
            const bool granted = before.used + demand.needs <= allowance.capacity;
            const bool pays = granted || allowance.ceiling > allowance.capacity;
            const std::uint64_t used =
                pays ? std::min(before.used + demand.cost, allowance.ceiling) : before.used;
            // A flood that has hit the floor only reads, so workers do not fight over the line.
            if (used != before.used) {
                if (!replace(seen, PackedBalance::of(holder, before.tick, used), now))
                    [[unlikely]] {
                    continue;
                }
                // The library changes limits under an account, and this says when it is idle.
                note_rate(allowance.rate);
            }
            return granted ? Charge::granted : note_refusal(used, allowance, now);
        }
    }

    [[nodiscard]] bool would_refuse(std::uint64_t key, const Allowance &allowance, Demand demand,
                                    Instant now) const noexcept
    {
        const PackedBalance seen{usage_.load(std::memory_order_acquire)};
        const Owner holder = owner();
        return holder.has_key(key) &&
               balance(seen, holder, allowance, now).used + demand.needs > allowance.capacity;
    }

    // Undoes a charge made at `now`. Forfeited if a refill came between, so it never adds credit.
    void refund(std::uint64_t key, std::uint64_t cost, Instant now) noexcept
    {
        for (;;) {
            const PackedBalance seen{usage_.load(std::memory_order_acquire)};
            const Owner holder = owner();
            if (!holder.has_key(key) || !seen.belongs_to(holder) || seen.used() < cost ||
                seen.seconds_until(holder.tick_at(now)) != 0 ||
                replace(seen, {seen.word - cost}, now)) {
                return;
            }
        }
    }

    // How many seconds of refill the account lacks; 0 if it is idle.
    [[nodiscard]] float seconds_used(Owner holder, Instant now) const noexcept
    {
        const std::uint64_t rate = std::max(rate_.load(relaxed), 1U);
        const Allowance allowance{rate, Allowance::max_tokens, Allowance::max_tokens};
        const Balance current = balance({usage_.load(relaxed)}, holder, allowance, now);
        return static_cast<float>(static_cast<std::int64_t>(current.used)) /
               static_cast<float>(static_cast<std::int64_t>(rate));
    }

    [[nodiscard]] std::uint32_t charged_second() const noexcept
    {
        return charged_second_.load(relaxed);
    }

    // An account is held while it is being limited.
    [[nodiscard]] bool is_held(Instant now) const noexcept
    {
        return hold_left(held_until_.load(relaxed), now) != 0;
    }
    void hold_until(Millis time) noexcept
    {
        held_until_.store(static_cast<std::uint32_t>(time), relaxed);
    }

    void restrict(std::uint64_t key, const Allowance &allowance, Restriction restriction,
                  Instant now) noexcept
    {
        // Settled first, so that the new share applies to no refill of the past.
        const PackedBalance seen{usage_.load(std::memory_order_acquire)};
        const Owner holder = owner();
        if (holder.has_key(key)) {
            const Balance before = balance(seen, holder, allowance, now);
            const std::uint64_t used = std::max(before.used, restriction.least_used);
            replace(seen, PackedBalance::of(holder, before.tick, used), now);
            restriction_.store(static_cast<std::uint32_t>(restriction.withheld * 0xffff) << 16 |
                                   (now.second & 0xffff),
                               relaxed);
        }
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;

    struct Balance {
        std::uint32_t tick;
        std::uint64_t used;
    };

    // The time wraps, so one that has passed looks further off than any hold can be.
    static Millis hold_left(std::uint32_t until, Instant now) noexcept
    {
        const std::uint32_t left = until - static_cast<std::uint32_t>(now.millis);
        return until != 0 && left <= 3700 * one_second ? left : 0;
    }

    [[nodiscard]] std::uint64_t refill(std::uint64_t seconds, std::uint64_t rate,
                                       Instant now) const noexcept
    {
        std::uint32_t restriction = restriction_.load(relaxed);
        if (restriction == 0) [[likely]] {
            return seconds * rate;
        }
        // One more, for a worker whose clock trails.
        if (static_cast<std::uint16_t>(now.second + 1 - restriction) > Restriction::lifetime) {
            restriction_.compare_exchange_strong(restriction, 0, relaxed);
            return seconds * rate;
        }
        const std::uint64_t restricted = std::min<std::uint64_t>(seconds, Restriction::lifetime);
        return seconds * rate - restricted * (rate * (restriction >> 16) / 0xffff);
    }

    void note_rate(std::uint64_t rate) noexcept
    {
        rate_.store(static_cast<std::uint32_t>(std::min<std::uint64_t>(rate, UINT32_MAX)), relaxed);
    }

    bool replace(PackedBalance seen, PackedBalance next, Instant now) noexcept
    {
        if (!usage_.compare_exchange_strong(seen.word, next.word, std::memory_order_release,
                                            relaxed)) {
            return false;
        }
        if ((seen.word ^ next.word) >> PackedBalance::used_bits != 0) {
            charged_second_.store(now.second, relaxed);
        }
        return true;
    }

    [[nodiscard]] Balance balance(PackedBalance usage, Owner holder, const Allowance &allowance,
                                  Instant now) const noexcept
    {
        const std::uint32_t tick = holder.tick_at(now);
        // Of this owner and this second, as a busy account's always is.
        if (const std::uint64_t used = usage.word ^ PackedBalance::of(holder, tick, 0).word;
            used <= allowance.ceiling) [[likely]] {
            return {tick, used};
        }
        if (!usage.belongs_to(holder)) {
            return {tick, 0};
        }
        const std::uint64_t used = std::min(usage.used(), allowance.ceiling);
        const std::int64_t elapsed = usage.seconds_until(tick);
        if (elapsed >= 0) [[likely]] {
            const auto seconds = static_cast<std::uint64_t>(elapsed);
            return {tick, used - std::min(used, refill(seconds, allowance.rate, now))};
        }
        // Either the short tick has wrapped, after 97 days untouched, or this worker's reading of
        // the clock trails another's, which earns nothing.
        const auto untouched =
            static_cast<std::int32_t>(now.second - charged_second_.load(relaxed));
        if (untouched > 1 << (PackedBalance::tick_bits - 2)) {
            return {tick, 0};
        }
        return {tick - static_cast<std::uint32_t>(elapsed), used};
    }

    // Holds the account until its debt is paid and a second has passed without a refusal. The
    // extra second means that a steady flood writes here only once a second.
    Charge note_refusal(std::uint64_t used, const Allowance &allowance, Instant now) noexcept
    {
        const std::uint64_t debt_seconds =
            used > allowance.capacity ? (used - allowance.capacity) / allowance.rate + 1 : 0;
        const Millis needed = (debt_seconds + 1) * one_second;
        if (hold_left(held_until_.load(relaxed), now) > needed) {
            return Charge::refused;
        }
        const auto until = static_cast<std::uint32_t>(now.millis + needed + one_second);
        return hold_left(held_until_.exchange(until, relaxed), now) != 0 ? Charge::refused
                                                                         : Charge::newly_refused;
    }

    std::atomic<std::uint64_t> owner_;
    // The whole balance. A lost exchange retries, so no token is spent twice.
    std::atomic<std::uint64_t> usage_;
    // Relaxed hints. A stale one costs a worse choice of whom to replace, or a second log line.
    std::atomic<std::uint32_t> held_until_;
    std::atomic<std::uint32_t> rate_;
    std::atomic<std::uint32_t> charged_second_;
    // The share withheld, and the second at which it was set, in 16 bits each. Relaxed: a stale one
    // costs one refill at the old share.
    mutable std::atomic<std::uint32_t> restriction_;
};

static_assert(sizeof(Bucket) == 32);
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

} // namespace xrrl
