// How much work may be refused by truncating it. That filters a forged flood, but would only move a
// relayed one to TCP. So, as in TCP's slow start, the rate grows until too much comes back.
#pragma once

#include <algorithm>
#include <utility>

namespace xrrl {

// Work is in nanoseconds, and rates are shares of one worker.
class TruncationRate {
public:
    // The worker has done so much `work` since the last call.
    void refill(float work) noexcept
    {
        constexpr float burst = 10e6F;
        tokens_ = std::min(tokens_ + rate_ * work, rate_ * burst);
        work_ += work;
    }
    void note_retries(unsigned count) noexcept { retried_ += static_cast<float>(count) * cost_; }
    bool take(float cost) noexcept
    {
        const bool granted = tokens_ >= 0;
        (granted ? truncated_ : denied_) += cost;
        tokens_ -= granted ? cost : 0;
        cost_ += (cost - cost_) / 4;
        return granted;
    }
    // Most refusals of late were truncated.
    [[nodiscard]] bool is_ample() const noexcept { return is_ample_; }

    // The shedder calls this at the end of each interval.
    void review() noexcept
    {
        // A little may always come back, which shows when a relayed flood has become a forged one.
        constexpr float trickle = 0.01F;
        constexpr float most_retried = 0.4F;
        const float period = std::exchange(work_, 1);
        const float truncated = std::exchange(truncated_, 0) / period;
        const float denied = std::exchange(denied_, 0) / period;
        const float tolerated = trickle + std::min(recent_ / 2, most_retried);
        const float room = 1 - std::exchange(retried_, 0) / period / tolerated;
        if (room < 0) {
            rate_ = std::max(std::min(rate_, recent_) / 2, trickle / 2);
        } else if (denied > 0) {
            rate_ *= 1 + room * room / 2;
        }
        // Retries come late, so they are compared with what was truncated earlier.
        recent_ += (truncated - recent_) / 3;
        is_ample_ = truncated > denied;
    }

private:
    float rate_ = 0.125F;
    float tokens_ = 0;
    float truncated_ = 0;
    float denied_ = 0;
    float retried_ = 0;
    // The cost is a mean over the last few refusals.
    float cost_ = 0;
    float work_ = 1;
    float recent_ = rate_ / 2;
    bool is_ample_ = false;
};

} // namespace xrrl
