// What the log says when an instance is loaded.
#pragma once

#include "module/instance.hpp"

namespace xrrl {

// Gives the policy, and warns of settings and lists of modules that do not do what they seem to.
// `list` is the one that names the instance, and `name` is the module's, such as mod-xrrl.
void log_load(const Instance &instance, const Config &config, const ModuleList &list,
              const char *name);

} // namespace xrrl
