// A clock that may tick whenever a thread reads it, so that threads work with different times.
#pragma once

#include "rrl_core/base/basics.hpp"
#include "tests/model/checker.hpp"

namespace model {

// It is no atomic, because reading a real clock orders nothing between threads either.
class Clock {
public:
    explicit Clock(xrrl::Millis now) : now_(now) {}

    // Whatever is read from now on is `time`.
    void stand_at(xrrl::Millis time) { now_ = next_ = time; }
    // From now on, any reading may be the first to find the clock at `to`.
    void tick_between(xrrl::Millis from, xrrl::Millis to)
    {
        now_ = from;
        next_ = to;
    }

    xrrl::Millis read()
    {
        give_way();
        if (now_ < next_ && choose(2) == 1) {
            now_ = next_;
        }
        return glance();
    }
    // The clock does not tick, and no other thread runs first.
    [[nodiscard]] xrrl::Millis glance() const
    {
        observe(now_);
        return now_;
    }

private:
    xrrl::Millis now_;
    xrrl::Millis next_ = 0;
};

} // namespace model
