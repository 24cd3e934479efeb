// A replay's result, for people and as JSON.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "tools/capture/captures.hpp"
#include "tools/simulate/tally.hpp"

namespace xrrl {

std::string report_as_text(const Policy &policy, const CaptureSummary &capture, const Tally &tally);
std::string report_as_json(const Policy &policy, const CaptureSummary &capture, const Tally &tally);

} // namespace xrrl
