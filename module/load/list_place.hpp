// Where a loaded module stands in its list of modules, and what its section says.
#pragma once

#include "module/load/module_reader.hpp"
#include "rrl_core/config/policy.hpp"

#include <memory>

namespace xrrl {

// Knot does not say which entry a module is. So it is the entry whose section reads the same.
struct ListPlace {
    // `previous` is the place of the module that was last loaded for the same zone, or null. It
    // tells apart entries whose sections are equal. Throws InputError and std::bad_alloc.
    ListPlace(const ModuleReader &reader, const ModuleList &list, const ListPlace *previous);

    // As knot.conf spells it.
    std::string entry;
    std::string section_id;
    std::size_t index = 0;
    // Both flags count only xrrl's entries.
    bool is_first = true;
    bool is_last = true;
    // Those of xrrl's entries before it. The second has only those with the same id.
    std::vector<Policy> earlier;
    std::vector<Policy> earlier_of_section;
    // Many zones may have one section, with a long whitelist.
    std::shared_ptr<const Config> config;
};

} // namespace xrrl
