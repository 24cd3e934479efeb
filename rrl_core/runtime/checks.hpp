// All that can be checked of a configuration before it is loaded. The checks throw InputError.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/system/host.hpp"

namespace xrrl {

// The options together, and the table against the machine's memory.
Policy check_config(const Config &config);

// Only an operator's check may refuse a file, since a bad file must not stop a server. The check
// that systemd runs before a start would do just that, so there the error goes to `log`.
void check_whitelist_file(const Config &config, const decltype(Host::log) &log);
void check_fleet_files(const Config &config, const decltype(Host::log) &log);

// Those about settings that are allowed but hardly meant.
void log_warnings(const Config &config, const Policy &policy, const decltype(Host::log) &log);

} // namespace xrrl
