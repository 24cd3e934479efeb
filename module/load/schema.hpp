// The core's options as a section of knot.conf.
#pragma once

#include "module/load/module_reader.hpp"
#include "rrl_core/config/config.hpp"

namespace xrrl {

// Knot reads it right after dlopen(), which has run its initialiser by then.
extern const std::array<yp_item_t, option_table.size() + 1> schema;

inline constexpr const char *override_in_global_section =
    "override works only in a zone's module, not in a global-module; remove it from this section";

// The section's check callback. A module whose load fails is skipped and the server runs on
// unprotected, so whatever can be refused must be refused here.
int check_section(knotd_conf_check_args_t *args) noexcept;

// The first is empty if the module was named without a section, and the second if there is none of
// that id. A NUL must follow the id.
Config read_own_section(const ModuleReader &reader);
Config read_section(const ModuleReader &reader, std::string_view id);

} // namespace xrrl
