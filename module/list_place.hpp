// Where an instance stands among the xrrl entries of its list of modules.
#pragma once

#include "module/global_group.hpp"
#include "module/module_list.hpp"

namespace xrrl {

struct ListPlace {
    // As knot.conf spells it.
    std::string entry;
    bool is_first = true;
};

// Knot loads the modules of one list in a row, on one thread, but does not say which entry a
// module is. So the entries before it are those that this thread has just loaded for that zone.
class ListLoad {
public:
    // Each load calls this once, before it can fail. `zone` is empty for the global list.
    static ListLoad &next(Name zone, const ModuleList &list);

    ListPlace place;
    // The policies and the group of the entries that have been loaded so far.
    std::vector<Policy> earlier;
    std::weak_ptr<GlobalGroup> globals;

private:
    NameCopy zone_;
    std::size_t entries_left_ = 0;
};

} // namespace xrrl
