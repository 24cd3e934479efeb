#include "module/upkeep/routes.hpp"

#include "module/query/overriding_zones.hpp"

namespace xrrl {

Route route_for(Name name, std::optional<Name> configured, const InstanceDirectory::View &instances)
{
    const Name closest = configured.value_or(Name{});
    Route route{.zone = closest,
                .knows_zones = configured.has_value(),
                .sections = {},
                .depends_on_name = instances.has_zones()};
    // A catalog's members are not in knot.conf, but their instances show them.
    InstanceDirectory::Instances own;
    for (unsigned labels = label_count(name) + 1;
         !name.empty() && own.empty() && labels-- > label_count(closest);) {
        own = instances.of(ancestor(name, labels));
        route.zone = own.empty() ? closest : ancestor(name, labels);
    }

    const Handover handover =
        own.empty() ? Handover{} : OverridingZones::forecast(own[0]->module.zone_key);
    const auto add = [&route](const Instance &instance) {
        route.has_other_limiter |= instance.module.neighbours.has_other_limiter;
        route.sections.push_back({instance.module.place.entry, instance.global, *instance.compiled,
                                  instance.limiter, instance.commons,
                                  instance.overrides ? &instance.lender->compiled() : nullptr});
    };
    for (const Instance *global : instances.of({})) {
        if (!handover.replaces(global->limiter)) {
            add(*global);
        }
    }
    for (const Instance *instance : own) {
        add(*instance);
    }
    return route;
}

} // namespace xrrl
