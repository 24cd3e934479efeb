// One loaded module: the global one, or one zone's. There may be many thousands, so it is small.
#pragma once

#include "module/load/list_place.hpp"
#include "module/load/section_accounts.hpp"
#include "module/query/host_counters.hpp"
#include "module/query/packet_view.hpp"
#include "module/upkeep/zone_directory.hpp"

namespace xrrl {

struct Instance;

// What Knot has loaded. An override outlasts changes to the global list, and gets a new Instance
// for each.
struct LoadedModule {
    // `list` is the one that names it. Throws InputError and std::bad_alloc.
    LoadedModule(const ModuleReader &reader, const ModuleList &list, ListPlace own_place);

    static LoadedModule &of(knotd_mod_t *mod) noexcept
    {
        return *static_cast<LoadedModule *>(knotd_mod_ctx(mod));
    }
    // The result lasts until the end of the caller's RCU read section.
    [[nodiscard]] Instance &instance() const noexcept
    {
        return *current.load(std::memory_order_acquire);
    }

    // Release and acquire publish an instance. The InstanceDirectory's mutex guards its owner.
    std::atomic<Instance *> current{nullptr};
    std::unique_ptr<Instance> owned;
    knotd_mod_t *const mod;
    // Such as mod-xrrl.
    const std::string_view module_name;
    // Only the address is of use, since Knot frees the name before it unloads the module.
    const void *const zone_key;
    // The name is in wire format, and empty for a global module.
    const std::string zone;
    const ListPlace place;
    const ModuleTraits neighbours;
    // Only those that come after it in its list.
    const ModuleTraits followers;
    // It is a zone's, and has the option. Whether there is anything to override may change.
    const bool would_override;
    const unsigned workers;
    const Millis loaded_at = monotonic_now();
};

struct Instance {
    // `base` is the global instance that it overrides, or null. Throws std::bad_alloc.
    Instance(const LoadedModule &loaded, std::shared_ptr<CompiledConfig> shared,
             const Instance *base);

    // `response` is null where there is none.
    [[gnu::always_inline]] void record(const Decision &decision, const Query &query,
                                       const Response *response,
                                       const auto &destination_of) noexcept
    {
        count(decision, query, [&](Counter counter, unsigned part, unsigned amount) {
            counters.add(query.worker, counter, part, amount);
        });
        compiled->report(decision, query, response, destination_of);
    }

    // The modules that see a query for `zone` after or before this one. Empty if not yet known.
    [[nodiscard]] std::optional<ModuleTraits> modules_of(Name zone) const noexcept;
    // Whether one of the zone's modules is known to be mod-dnsproxy.
    [[nodiscard]] bool may_forward(Name zone) const noexcept;
    // Whether a later module may put another server's response in the place of this one.
    [[gnu::always_inline]] [[nodiscard]] bool may_be_replaced(knotd_qdata_t &qdata,
                                                              Millis now) const noexcept
    {
        return (qdata.rcode == KNOT_RCODE_NXDOMAIN || qdata.rcode == KNOT_RCODE_REFUSED) &&
               (module.followers.replaces(qdata.rcode) ||
                (global &&
                 zones.may_replace([&qdata] { return zone_name(qdata); }, qdata.rcode, now)));
    }

    const LoadedModule &module;
    const std::shared_ptr<CompiledConfig> compiled;
    const bool global;
    const bool overrides;
    ZoneDirectory &zones;
    HostCounters counters;
    const std::shared_ptr<const SectionAccounts> section;
    // Both are null unless it overrides. They are the base's section, and that in this one's mode.
    const std::shared_ptr<const SectionAccounts> overridden;
    const std::shared_ptr<const SectionAccounts> lender;
    // A zone has flows of its own. The pointer is null for a global instance.
    const std::unique_ptr<const Limiter> zone_limiter;
    const Limiter &limiter;
    const Commons commons;
    const FleetMember::Membership membership;
};

} // namespace xrrl
