// Which sections judge the queries for a name. Only the host knows.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

struct Route {
    struct Section {
        // As the host's configuration spells it.
        std::string name;
        bool is_global;
        const CompiledConfig &compiled;
        const Limiter &limiter;
        Commons commons;
        // For an override, the global section whose commons it borrows.
        const CompiledConfig *lender = nullptr;
    };

    // The zone is empty if the name is not known to be in any zone.
    Name zone;
    // The host has looked among its zones.
    bool knows_zones = false;
    std::vector<Section> sections;
    // Some zones have sections of their own, which apply only to their names.
    bool depends_on_name = false;
    // Knot's own mod-rrl enforces here too.
    bool has_other_limiter = false;
};

// Calls `use` once, and keeps the sections alive meanwhile. The name is in lower case, or empty.
using Router = std::function<void(Name name, const std::function<void(const Route &)> &use)>;

} // namespace xrrl
