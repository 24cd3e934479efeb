// Finds the lists of modules in which a limit lapses, and words the line that mends each.
#pragma once

#include "module/load/module_list.hpp"

namespace xrrl {

// `zone` is the list of one zone, whose hooks run after those of `global`. `sheds_load` is whether
// overload-protection is on.
std::vector<std::string> order_warnings(const ModuleList &global, const ModuleList &zone,
                                        bool sheds_load);

} // namespace xrrl
