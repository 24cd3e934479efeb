// One loaded module: the global one, or one zone's. There may be many thousands, so it is small.
#pragma once

#include "module/host_counters.hpp"
#include "module/module_list.hpp"
#include "module/packet_view.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

struct Instance {
    // `list` is the one that names it. Throws InputError and std::bad_alloc.
    Instance(knotd_mod_t *host, std::shared_ptr<CompiledConfig> shared, const ModuleList &list,
             bool is_catalog);

    static Instance &of(knotd_mod_t *mod) noexcept
    {
        return *static_cast<Instance *>(knotd_mod_ctx(mod));
    }

    // The modules that see a query for `zone` after or before this one. Empty if not yet known.
    [[nodiscard]] std::optional<ModuleTraits> modules_of(Name zone) const noexcept;
    // One of those is known to be mod-dnsproxy.
    [[nodiscard]] bool may_forward(Name zone) const noexcept;

    knotd_mod_t *const mod;
    const std::shared_ptr<CompiledConfig> compiled;
    const bool global;
    const ModuleTraits neighbours;
    // A later module will put another server's response in the place of a REFUSED.
    const bool forwards_later;
    HostCounters counters;
    const Limiter limiter;
    const FleetMember::Membership membership;
    const Millis loaded_at = monotonic_now();
};

} // namespace xrrl
