// The packet path: what Knot calls for each query.
#pragma once

#include "module/instance.hpp"

namespace xrrl {

// Adds only the hooks that the instance's options need. Returns a KNOT_E* code.
int add_hooks(knotd_mod_t *mod, const Instance &instance) noexcept;
// A part of the above.
int add_work_hooks(knotd_mod_t *mod) noexcept;

} // namespace xrrl
