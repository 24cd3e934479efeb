#include "module/load/load_messages.hpp"

#include "module/load/module_order.hpp"
#include "module/load/schema.hpp"
#include "module/query/socket_queue.hpp"
#include "module/upkeep/housekeeper.hpp"
#include "rrl_core/config/looser_limits.hpp"

namespace xrrl {
namespace {

// One zone speaks for all that have its settings, since there may be thousands.
void announce(const Instance &instance)
{
    if (!instance.global && instance.compiled->announced_for_zones.test_and_set()) {
        return;
    }
    knotd_mod_t *const mod = instance.module.mod;
    const Policy &policy = instance.compiled->policy;
    knotd_mod_log(mod, LOG_INFO, "policy%s: %s",
                  instance.global ? "" : " of this zone and all with the same settings",
                  policy.describe().c_str());
    // The check callback cannot see where a section is used, and a load that fails would leave the
    // server without limits.
    if (!instance.global && policy.limits.time != 0) {
        knotd_mod_log(mod, LOG_ERR,
                      "time-rate-limit works only in a global-module and is ignored for zones; "
                      "the other limits apply");
    }
    if (instance.global &&
        instance.module.place.config->number_or_default(Option::override_global) != 0) {
        knotd_mod_log(mod, LOG_ERR, "%s, whose limits apply without it",
                      override_in_global_section);
    }
    if (static std::atomic_flag probed;
        policy.overload_protection && !probed.test_and_set() && !can_see_udp_queues()) {
        knotd_mod_log(mod, LOG_WARNING,
                      "overload-protection does nothing here, since the kernel does not tell how "
                      "full a socket is (SO_MEMINFO); the other limits apply");
    }
}

// About how a zone's section and the global ones go together. No text names the zone, so that zones
// which are alike get one warning.
std::vector<std::string> scope_warnings(const Instance &zone,
                                        const InstanceDirectory::View &instances,
                                        const ModuleReader &reader)
{
    const InstanceDirectory::Instances globals = instances.of({});
    const std::string &entry = zone.module.place.entry;
    // Knot offers no list of zones, so those that have replaced the template's cannot be named.
    if (globals.empty() && reader.inherits_list(knotd_mod_zone(reader.mod()))) {
        return {entry +
                " is only in a template's module, so a zone with a module list of its own "
                "replaces it and has no limits; move it to the default template's global-module: " +
                entry};
    }
    std::vector<std::string> warnings;
    for (const Instance *global : globals) {
        const Policy &tighter = global->compiled->policy;
        if (zone.overrides || tighter.dry_run) {
            continue;
        }
        if (const std::string limits =
                looser_limits(*zone.module.place.config, zone.compiled->policy, tighter);
            !limits.empty()) {
            warnings.push_back(entry + " is looser than the global " + global->module.place.entry);
            warnings.back() += " (" + limits +
                               "), which still applies, so that has no effect; add "
                               "override: on to the zone's section";
        }
    }
    return warnings;
}

} // namespace

void log_load(const Instance &instance, const InstanceDirectory::View &instances,
              const ModuleReader &reader, const ModuleList &list)
{
    announce(instance);
    Housekeeper &housekeeper = Housekeeper::get();
    if (instance.global && instance.module.place.is_first) {
        housekeeper.forget_warnings();
    }
    const Rules &rules = instance.limiter.rules;
    if (rules.dry_run) {
        return;
    }
    const auto warn = [&](const std::vector<std::string> &warnings) {
        for (const std::string &warning : warnings) {
            if (housekeeper.is_new_warning(warning)) {
                knotd_mod_log(reader.mod(), LOG_WARNING, "%s", warning.c_str());
            }
        }
    };
    if (instance.global) {
        // A global instance cannot list the zones. The housekeeper checks each as its queries come.
        warn(order_warnings(list, {}, rules.overload_protection));
        warn(order_warnings(list, reader.of_default_template(), rules.overload_protection));
    } else {
        warn(order_warnings(reader.global(), list, rules.overload_protection));
        // An override refuses in the global instances' place, so its own position counts.
        if (instance.overrides) {
            warn(order_warnings({}, list, instance.commons.overload_protection));
        }
        warn(scope_warnings(instance, instances, reader));
    }
}

} // namespace xrrl
