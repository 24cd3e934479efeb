#include "module/list_place.hpp"

#include "rrl_core/base/text.hpp"

namespace xrrl {

ListLoad &ListLoad::next(Name zone, const ModuleList &list)
{
    static thread_local ListLoad load;
    std::vector<std::string_view> own;
    for (const ModuleEntry &entry : list) {
        if (entry.role == ModuleEntry::Role::own) {
            own.emplace_back(entry.text);
        }
    }
    load.place.is_first = load.entries_left_ == 0 || load.entries_left_ >= own.size() ||
                          !same_name(zone, load.zone_.view());
    if (load.place.is_first) {
        load = {};
        load.zone_ = NameCopy(zone);
        load.entries_left_ = std::max<std::size_t>(own.size(), 1);
    }
    const std::size_t position = own.size() - load.entries_left_--;
    load.place.entry = position < own.size() ? printable(own[position]) : "xrrl";
    return load;
}

} // namespace xrrl
