// Finds the limits of a zone's section that a tighter global section makes void.
#pragma once

#include "rrl_core/config/policy.hpp"

namespace xrrl {

// Gives words such as "rate-limit 5000 against 50", or nothing if `zone` names no such limit.
std::string looser_limits(const Config &zone, const Policy &zone_policy, const Policy &global);

} // namespace xrrl
