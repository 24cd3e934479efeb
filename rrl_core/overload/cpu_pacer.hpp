// Keeps a worker from using up a CPU quota early in each period.
//
// The kernel would stop it for the rest of the period, and the socket would lose queries of every
// zone meanwhile. So the worker gets a virtual queue, which drains as fast as the quota allows.
#pragma once

#include "rrl_core/base/worker_clock.hpp"

#include <algorithm>
#include <utility>

namespace xrrl {

class CpuPacer {
public:
    [[nodiscard]] bool is_pacing() const noexcept { return pace_ < 1; }
    // How full the virtual queue is, from 0 to 1.
    [[nodiscard]] float fill() const noexcept { return fill_; }

    void note_cpu(Nanos cpu, Nanos now) noexcept
    {
        // A shorter queue swings between full and empty, which wastes some of the quota.
        constexpr float length = 40.0F * one_millisecond;
        const float used = static_cast<float>(cpu - std::exchange(cpu_, cpu)) / pace_;
        const auto elapsed = static_cast<float>(now - std::exchange(read_at_, now));
        fill_ = std::clamp(fill_ + (used - elapsed) / length, 0.0F, 1.0F);
    }

    // The worker got the share `got` of a processor in the last interval. It `stalled` if queries
    // were lost while it was not running.
    void review(float got, bool stalled) noexcept
    {
        // A start or an end of pacing moves work within the period, which distorts the figures.
        if (intervals_to_settle_ > 0) {
            --intervals_to_settle_;
            return;
        }
        // An interval may cut a quota's period anywhere, so one alone says little.
        usual_ += (got - usual_) / static_cast<float>(std::min(++intervals_, 8));
        if (usual_ < 0.95F * limit_) {
            // Pacing must cost nothing, so these stalls are no quota's, or the quota has changed.
            *this = {};
            stalls_to_wait_for_ = 10;
            intervals_to_settle_ = settling;
        } else if (stalled && --stalls_to_wait_for_ <= 0) {
            intervals_to_settle_ = is_pacing() ? 0 : settling;
            limit_ = is_pacing() ? limit_ : usual_;
            pace_ = std::clamp(usual_, first_step, 1.0F);
            step_ = first_step;
        } else if (is_pacing() || !stalled) {
            pace_ *= 1 + std::exchange(step_, 2 * step_);
            *this = is_pacing() ? *this : CpuPacer{};
        }
    }

private:
    // Without stalls the pace rises in steps that double, since the limit may have been lifted.
    static constexpr float first_step = 0.01F;
    static constexpr int settling = 3;

    // The share of a processor that the worker is held to.
    float pace_ = 1;
    float step_ = 0;
    // What the worker got before it was paced, and what it has got of late.
    float limit_ = 0;
    float usual_ = 0;
    // One stall may be a hiccup of the machine.
    int stalls_to_wait_for_ = 2;
    int intervals_ = 0;
    int intervals_to_settle_ = 0;
    float fill_ = 0;
    Nanos cpu_ = 0;
    Nanos read_at_ = 0;
};

} // namespace xrrl
