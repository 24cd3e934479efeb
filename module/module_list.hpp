// What the modules in a `module` or `global-module` list of knot.conf do to responses.
#pragma once

#include "module/knot.hpp"

#include <string_view>

namespace xrrl {

// Knot allocates to read a list, so these are not for the packet path.
struct ModuleList {
    // The list that `mod` is in. `own_name` is its name, such as mod-xrrl.
    static ModuleList around(knotd_mod_t *mod, std::string_view own_name) noexcept;
    static ModuleList of_zone(knotd_mod_t *mod, const knot_dname_t *zone,
                              std::string_view own_name = {}) noexcept;

    // One of them may answer for names or types that the zone lacks, or by the client's address.
    bool makes_up_answers = false;
    // mod-dnsproxy, which replaces a response for its rcode alone.
    bool forwards = false;
    // Not a module's doing, but it is learnt with them: the zone answers only those whom its ACL
    // allows a transfer.
    bool is_catalog = false;
    // How many of them have `own_name`.
    unsigned own_count = 0;
};

// The id that Knot gives to the template of all zones, for knotd_conf().
knotd_conf_t default_id() noexcept;

} // namespace xrrl
