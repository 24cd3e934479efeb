// The module's entry points. XRRL_MODULE_NAME is all that differs between xrrl.so and rrl.so.
#include "module/hooks.hpp"
#include "module/housekeeper.hpp"
#include "module/module_order.hpp"
#include "module/schema.hpp"
#include "module/socket_queue.hpp"

namespace xrrl {
namespace {

constexpr const char *module_name = KNOTD_MOD_NAME_PREFIX XRRL_MODULE_NAME;

// One zone speaks for all that have its settings, since there may be thousands.
void announce(knotd_mod_t *mod, const Instance &instance, bool is_bare)
{
    if (!instance.global && instance.compiled->announced_for_zones.test_and_set()) {
        return;
    }
    const Policy &policy = instance.compiled->policy;
    knotd_mod_log(mod, LOG_INFO, "policy%s: %s",
                  instance.global ? "" : " of this zone and all with the same settings",
                  policy.describe().c_str());
    if (!instance.global && policy.limits.time != 0) {
        // The check callback cannot see where a section is used.
        knotd_mod_log(mod, LOG_ERR,
                      "time-rate-limit works only in a global-module and is ignored for zones; "
                      "the other limits apply");
    }
    if (static std::atomic_flag probed;
        policy.overload_protection && !probed.test_and_set() && !can_see_udp_queues()) {
        knotd_mod_log(mod, LOG_WARNING,
                      "overload-protection does nothing here, since the kernel does not tell how "
                      "full a socket is (SO_MEMINFO); the other limits apply");
    }
    // Elsewhere in knot.conf, `default` is what applies where no id is given.
    if (is_bare && has_default_section(mod, module_name)) {
        knotd_mod_log(mod, LOG_WARNING,
                      "without an id it enforces the recommended policy and ignores the section "
                      "'default'; to use that section, write %s/default",
                      module_name);
    }
}

// A global instance cannot list the zones. The housekeeper checks each as its queries come.
void check_order(knotd_mod_t *mod, const Instance &instance, const ModuleReader &reader,
                 const ModuleList &list)
{
    const Rules &rules = instance.limiter.rules;
    if (rules.dry_run) {
        return;
    }
    Housekeeper &housekeeper = Housekeeper::get();
    const auto warn = [&](const ModuleList &global, const ModuleList &zone) {
        for (const std::string &warning : order_warnings(global, zone, rules.overload_protection)) {
            if (housekeeper.is_new_warning(warning)) {
                knotd_mod_log(mod, LOG_WARNING, "%s", warning.c_str());
            }
        }
    };
    if (instance.global) {
        housekeeper.forget_warnings();
        warn(list, {});
        warn(list, reader.of_default_template());
    } else {
        warn(reader.global(), list);
    }
}

int load(knotd_mod_t *mod) noexcept
{
    try {
        Housekeeper &housekeeper = Housekeeper::get();
        const Config config = read_section(mod);
        const ModuleReader reader(mod, module_name);
        const knot_dname_t *zone = knotd_mod_zone(mod);
        const ModuleList list = zone != nullptr ? reader.of_zone(zone) : reader.global();
        auto owned = std::make_unique<Instance>(mod, housekeeper.compile(config, mod), list,
                                                zone != nullptr && reader.is_catalog(zone));
        announce(mod, *owned, config.empty());
        check_order(mod, *owned, reader, list);
        if (owned->global) {
            housekeeper.add_global({mod, module_name, owned->limiter.rules.dry_run});
        }
        const Instance &instance = *owned;
        knotd_mod_ctx_set(mod, owned.release());
        // Knot cannot take a hook back, and after a failed load would call it on freed memory.
        if (const int status = add_hooks(mod, instance); status != KNOT_EOK) {
            knotd_mod_log(mod, LOG_ERR, "some limits do not apply (%s)", knot_strerror(status));
        }
        return KNOT_EOK;
    } catch (const std::bad_alloc &) {
        return KNOT_ENOMEM;
    } catch (const std::exception &error) {
        knotd_mod_log(mod, LOG_ERR, "%s", error.what());
        return KNOT_EINVAL;
    }
}

// A zone's name is freed by now, so this must not log.
void unload(knotd_mod_t *mod) noexcept
{
    const std::unique_ptr<Instance> instance(static_cast<Instance *>(knotd_mod_ctx(mod)));
    if (instance && instance->global) {
        Housekeeper::get().remove_global(mod);
    }
}

} // namespace
} // namespace xrrl

extern "C" [[gnu::visibility("default")]] const knotd_mod_api_t knotd_mod_api = {
    .version = KNOTD_MOD_ABI_VERSION,
    .name = xrrl::module_name,
    .flags = static_cast<knotd_mod_flag_t>(KNOTD_MOD_FLAG_SCOPE_ANY | KNOTD_MOD_FLAG_OPT_CONF),
    .load = xrrl::load,
    .unload = xrrl::unload,
    .config = xrrl::schema.data(),
    .config_check = xrrl::check_section,
};
