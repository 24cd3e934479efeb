// One loaded module: the global one, or one zone's. There may be many thousands, so it is small.
#pragma once

#include "module/host_counters.hpp"
#include "module/list_place.hpp"
#include "module/packet_view.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

struct Instance {
    // `list` is the one that names it. Throws InputError and std::bad_alloc.
    Instance(knotd_mod_t *host, std::shared_ptr<CompiledConfig> shared, const ModuleList &list,
             ListLoad &load, bool is_catalog);

    static Instance &of(knotd_mod_t *mod) noexcept
    {
        return *static_cast<Instance *>(knotd_mod_ctx(mod));
    }

    // `flow` is null where there is no response.
    [[gnu::always_inline]] void record(const Decision &decision, const Query &query,
                                       const Flow *flow, const auto &destination_of) noexcept
    {
        count(decision, query, [&](Counter counter, unsigned part, unsigned amount) {
            counters.add(query.worker, counter, part, amount);
        });
        compiled->report(decision, query, flow, destination_of,
                         [this](const char *line) { knotd_mod_log(mod, LOG_NOTICE, "%s", line); });
    }

    // The modules that see a query for `zone` after or before this one. Empty if not yet known.
    [[nodiscard]] std::optional<ModuleTraits> modules_of(Name zone) const noexcept;
    // Whether one of the zone's modules is known to be mod-dnsproxy.
    [[nodiscard]] bool may_forward(Name zone) const noexcept;

    knotd_mod_t *const mod;
    // Only the address is of use, since Knot frees the name before it unloads the module.
    const void *const zone_key;
    const std::shared_ptr<CompiledConfig> compiled;
    const bool global;
    const bool overrides;
    const ModuleTraits neighbours;
    // A later module will put another server's response in the place of a REFUSED.
    const bool forwards_later;
    HostCounters counters;
    const Limiter limiter;
    const FleetMember::Membership membership;
    const Millis loaded_at = monotonic_now();
    const unsigned workers;
    const ListPlace place;
    // The group is null for a zone's instance.
    std::shared_ptr<GlobalGroup> group;
};

} // namespace xrrl
