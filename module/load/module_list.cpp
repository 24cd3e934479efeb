#include "module/load/module_list.hpp"

#include <algorithm>

namespace xrrl {

using Role = ModuleEntry::Role;

ModuleTraits ModuleTraits::of(std::span<const ModuleEntry> list, bool is_catalog) noexcept
{
    // With these, and with this project's own, a zone's records decide which responses are alike.
    constexpr std::string_view faithful[] = {"mod-cookies",    "mod-dnstap", "mod-noudp",
                                             "mod-onlinesign", "mod-probe",  "mod-queryacl",
                                             "mod-rrl",        "mod-stats"};
    ModuleTraits traits{.is_catalog = is_catalog};
    for (const ModuleEntry &entry : list) {
        const std::string_view name = std::string_view(entry.text).substr(0, entry.text.find('/'));
        traits.makes_up_answers |=
            std::ranges::count(faithful, name) == 0 && !name.starts_with("mod-xrrl");
        traits.has_other_limiter |= entry.role == Role::other_limiter;
        traits.forwards |= entry.role >= Role::proxy_of_all;
        traits.replaces_refused |= entry.role >= Role::proxy_of_refused;
        traits.replaces_missing |= entry.role == Role::proxy_of_missing;
    }
    return traits;
}

} // namespace xrrl
