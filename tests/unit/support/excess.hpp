// The manual's bound on bytes, over every stretch of time and not only from the start.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>

class Excess {
public:
    bool stays_within(xrrl::Millis now, double gain, double rate, double burst)
    {
        owed_ = std::max(0.0, owed_ - static_cast<double>(now - last_) * rate / 1000) + gain;
        last_ = now;
        return owed_ <= rate * (std::max(burst, 4.0 / 3) + 1) + 1;
    }

private:
    xrrl::Millis last_ = 0;
    double owed_ = 0;
};
