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

    const InstanceDirectory::Instances globals = instances.of({});
    Handover handover;
    for (const Instance *instance : own) {
        if (instance->overrides && !globals.empty()) {
            handover.globals = globals.front()->group.get();
            handover.enforces |= !instance->limiter.rules.dry_run;
        }
    }
    const auto add = [&route](const Instance &instance, const Commons &commons,
                              const CompiledConfig *lender) {
        route.sections.push_back({instance.place.entry, instance.global, *instance.compiled,
                                  instance.limiter, commons, lender});
    };
    for (const Instance *global : globals) {
        if (!handover.replaces(global->limiter)) {
            add(*global, global->limiter.own_commons, nullptr);
        }
    }
    for (const Instance *instance : own) {
        const Limiter &limiter = instance->limiter;
        if (!instance->overrides || handover.globals == nullptr) {
            add(*instance, limiter.own_commons, nullptr);
            continue;
        }
        const Limiter &lender = handover.globals->lender(limiter.rules.dry_run);
        const auto lends = [&lender](const Instance *global) {
            return &global->limiter.whitelist == &lender.whitelist;
        };
        if (const auto global = std::ranges::find_if(globals, lends); global != globals.end()) {
            add(*instance, limiter.under(lender), (*global)->compiled.get());
        }
    }
    return route;
}

} // namespace xrrl
