// The work that a worker is behind with, as a leaky bucket.
//
// A burst is no overload. An overload begins with a large backlog, and ends when that has drained.
#pragma once

#include "rrl_core/base/worker_clock.hpp"

#include <algorithm>

namespace xrrl {

// It is for one thread, and all zeroes is empty.
class Backlog {
public:
    // The backlog grows no longer than this. So a flood in pulses is held from the start of each.
    static constexpr Nanos hold = 1500 * one_millisecond;

    [[nodiscard]] bool is_overload(Nanos now) const noexcept { return now < overloaded_until_; }

    // The work has come in between `since` and `now`.
    void add(float work, Nanos since, Nanos now) noexcept
    {
        const auto to_drain = static_cast<Nanos>(std::min(work / drain_rate, 1e12F));
        drained_at_ =
            std::max(drained_at_, std::min(std::max(drained_at_, since) + to_drain, now + hold));
        if (is_overload(since) || drained_at_ >= now + onset) {
            overloaded_until_ = drained_at_;
        }
    }
    // This is for what is an overload by itself, and needs no sum.
    void declare_overload(Nanos now, Nanos duration = onset) noexcept
    {
        overloaded_until_ = drained_at_ = std::max(drained_at_, now + duration);
    }

private:
    // The backlog drains at this share of a worker. Bursts that ask for less on average cost other
    // zones under a fifth of their tries, and so under 1% of their lookups.
    static constexpr float drain_rate = 0.75F;
    // An overload begins with a backlog that takes so long to drain. Refusing keeps part of the
    // buffer free, which would cost a shorter burst too large a share of its answers.
    static constexpr Nanos onset = 600 * one_millisecond;

    Nanos drained_at_;
    Nanos overloaded_until_;
};

} // namespace xrrl
