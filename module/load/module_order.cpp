#include "module/load/module_order.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>

namespace xrrl {
namespace {

using Role = ModuleEntry::Role;

// The list as a line of knot.conf, with `replacement` for one entry and without `left_out`.
std::string mended(const ModuleList &list, bool is_global, const ModuleEntry &replaced,
                   const std::string &replacement, const ModuleEntry *left_out = nullptr)
{
    std::string entries;
    for (const ModuleEntry &entry : list) {
        const std::string &text = &entry == &replaced ? replacement : entry.text;
        if (&entry != left_out && !text.empty()) {
            entries += (entries.empty() ? "" : ", ") + text;
        }
    }
    const std::string option = is_global ? "global-module" : "module";
    return entries.empty() ? "remove its line " + option
                           : "write " + option + ": [" + entries + "]";
}

} // namespace

std::vector<std::string> order_warnings(const ModuleList &global, const ModuleList &zone,
                                        bool sheds_load)
{
    std::vector<const ModuleEntry *> hooks;
    for (const ModuleList *list : {&global, &zone}) {
        std::ranges::transform(*list, std::back_inserter(hooks),
                               [](const ModuleEntry &entry) { return &entry; });
    }
    const auto is_own = [](const ModuleEntry *entry) { return entry->role == Role::own; };
    const auto first_own = std::ranges::find_if(hooks, is_own);
    std::vector<std::string> warnings;
    for (auto at = hooks.begin(); at != hooks.end() && first_own != hooks.end(); ++at) {
        const ModuleEntry &entry = **at;
        const bool is_global = at - hooks.begin() < std::ssize(global);
        const ModuleList &list = is_global ? global : zone;
        const std::string &own = (*first_own)->text;
        if (entry.role == Role::other_limiter) {
            warnings.push_back(entry.text +
                               " still limits, and drops what xrrl would let through; " +
                               mended(list, is_global, entry, ""));
        } else if (entry.role == Role::proxy_of_all && sheds_load && at < first_own) {
            warnings.push_back(entry.text +
                               " has fallback off and forwards before xrrl can refuse, so "
                               "overload-protection has no effect; " +
                               mended(list, is_global, entry, own + ", " + entry.text, *first_own));
        }
    }
    std::ranges::transform(warnings, warnings.begin(),
                           [](const std::string &text) { return printable(text); });
    return warnings;
}

} // namespace xrrl
