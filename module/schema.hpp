// The core's options as a section of knot.conf.
#pragma once

#include "module/knot.hpp"
#include "rrl_core/config/config.hpp"

namespace xrrl {

// Knot reads it right after dlopen(), which has run its initialiser by then.
extern const std::array<yp_item_t, option_table.size() + 1> schema;

// The section's check callback. A module whose load fails is skipped and the server runs on
// unprotected, so whatever can be refused must be refused here.
int check_section(knotd_conf_check_args_t *args) noexcept;

// Empty if the module was named without a section.
Config read_section(knotd_mod_t *mod);

// Whether the module has a section with the id `default`, and that sets anything.
bool has_default_section(knotd_mod_t *mod, std::string_view module_name);

} // namespace xrrl
