#include "module/routes.hpp"

#include "module/worker_state.hpp"

namespace xrrl {

Route route_for(Name name, Name configured, const InstanceDirectory::View &instances)
{
    Route route{.zone = configured, .sections = {}, .depends_on_name = instances.has_zones()};
    // A catalog's members are not in knot.conf, but their instances show them.
    InstanceDirectory::Instances own;
    for (unsigned labels = label_count(name) + 1;
         !name.empty() && own.empty() && labels-- > label_count(configured);) {
        own = instances.of(ancestor(name, labels));
        route.zone = own.empty() ? configured : ancestor(name, labels);
    }

    Handover handover;
    for (const Instance *instance : own) {
        handover.is_overridden |= instance->overrides;
        handover.enforces |= instance->overrides && !instance->limiter.rules.dry_run;
    }
    const auto add = [&route](const Instance &instance) {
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
