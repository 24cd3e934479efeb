// The packet path: what Knot calls for each query.
#pragma once

#include "module/instance.hpp"

namespace xrrl {

// Adds only the hooks that the instance's options need. Returns a KNOT_E* code.
int add_hooks(knotd_mod_t *mod, const Instance &instance) noexcept;

} // namespace xrrl
