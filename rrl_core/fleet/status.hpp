// The state of a member's link to its fleet.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <string>

namespace xrrl {

struct FleetStatus {
    std::string name;
    bool connected = false;
    std::uint64_t members = 0;
    std::uint64_t shared_networks = 0;
    Millis since_exchange = 0;
};

} // namespace xrrl
