#include "module/load_messages.hpp"

#include "module/housekeeper.hpp"
#include "module/module_order.hpp"
#include "module/schema.hpp"
#include "module/socket_queue.hpp"
#include "rrl_core/config/looser_limits.hpp"

namespace xrrl {
namespace {

// One zone speaks for all that have its settings, since there may be thousands.
void announce(const Instance &instance, bool is_bare, const char *name)
{
    if (!instance.global && instance.compiled->announced_for_zones.test_and_set()) {
        return;
    }
    knotd_mod_t *const mod = instance.mod;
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
    if (instance.global && policy.overrides) {
        knotd_mod_log(mod, LOG_ERR,
                      "override works only in a zone's module, not in a global-module; remove it "
                      "from this section, whose limits apply without it");
    }
    if (static std::atomic_flag probed;
        policy.overload_protection && !probed.test_and_set() && !can_see_udp_queues()) {
        knotd_mod_log(mod, LOG_WARNING,
                      "overload-protection does nothing here, since the kernel does not tell how "
                      "full a socket is (SO_MEMINFO); the other limits apply");
    }
    // Elsewhere in knot.conf, `default` is what applies where no id is given.
    if (is_bare && has_default_section(mod, name)) {
        knotd_mod_log(mod, LOG_WARNING,
                      "without an id it enforces the recommended policy and ignores the section "
                      "'default'; to use that section, write %s/default",
                      name);
    }
}

// About how a zone's section and the global ones go together. No text names the zone, so that zones
// which are alike get one warning.
std::vector<std::string> scope_warnings(const Instance &zone, const Config &config,
                                        const ModuleReader &reader)
{
    const InstanceDirectory::View instances(Housekeeper::get().instances);
    const InstanceDirectory::Instances globals = instances.of({});
    const std::string &entry = zone.place.entry;
    if (globals.empty() && zone.overrides) {
        return {entry + " has override, but no global-module is xrrl, so each zone has a byte "
                        "budget of its own; add a global section"};
    }
    // Knot offers no list of zones, so those that have replaced the template's cannot be named.
    if (globals.empty() && reader.inherits_list(knotd_mod_zone(zone.mod))) {
        return {entry +
                " is only in a template's module, so a zone with a module list of its own "
                "replaces it and has no limits, and each zone has a byte budget of its "
                "own; move it to the default template's global-module: " +
                entry};
    }
    std::vector<std::string> warnings;
    for (const Instance *global : globals) {
        const Policy &tighter = global->compiled->policy;
        if (zone.overrides || tighter.dry_run) {
            continue;
        }
        if (const std::string limits = looser_limits(config, zone.compiled->policy, tighter);
            !limits.empty()) {
            warnings.push_back(entry + " is looser than the global " + global->place.entry);
            warnings.back() += " (" + limits +
                               "), which still applies, so that has no effect; add "
                               "override: on to the zone's section";
        }
    }
    return warnings;
}

} // namespace

void log_load(const Instance &instance, const Config &config, const ModuleList &list,
              const char *name)
{
    announce(instance, config.empty(), name);
    Housekeeper &housekeeper = Housekeeper::get();
    if (instance.global && instance.place.is_first) {
        housekeeper.forget_warnings();
    }
    const Rules &rules = instance.limiter.rules;
    if (rules.dry_run) {
        return;
    }
    const auto warn = [&](const std::vector<std::string> &warnings) {
        for (const std::string &warning : warnings) {
            if (housekeeper.is_new_warning(warning)) {
                knotd_mod_log(instance.mod, LOG_WARNING, "%s", warning.c_str());
            }
        }
    };
    const ModuleReader reader(instance.mod, name);
    if (instance.global) {
        // A global instance cannot list the zones. The housekeeper checks each as its queries come.
        warn(order_warnings(list, {}, rules.overload_protection));
        warn(order_warnings(list, reader.of_default_template(), rules.overload_protection));
    } else {
        warn(order_warnings(reader.global(), list, rules.overload_protection));
        // An override refuses in the global instances' place, so its own position counts.
        if (instance.overrides) {
            warn(order_warnings({}, list,
                                rules.overload_protection || !rules.own.overload_protection));
        }
        warn(scope_warnings(instance, config, reader));
    }
}

} // namespace xrrl
