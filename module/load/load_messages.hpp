// What the log says when an instance is loaded.
#pragma once

#include "module/load/instance_directory.hpp"

namespace xrrl {

// Gives the policy, and warns of settings and lists of modules that do not do what they seem to.
// `list` is the one that names the instance.
void log_load(const Instance &instance, const InstanceDirectory::View &instances,
              const ModuleReader &reader, const ModuleList &list);

} // namespace xrrl
