// The module's entry points. XRRL_MODULE_NAME is all that differs between xrrl.so and rrl.so.
#include "module/hooks.hpp"
#include "module/housekeeper.hpp"
#include "module/load_messages.hpp"
#include "module/overriding_zones.hpp"
#include "module/schema.hpp"

namespace xrrl {
namespace {

constexpr const char *module_name = KNOTD_MOD_NAME_PREFIX XRRL_MODULE_NAME;

// A zone's name is freed by now, so this must not log.
void unload(knotd_mod_t *mod) noexcept
{
    const std::unique_ptr<Instance> instance(static_cast<Instance *>(knotd_mod_ctx(mod)));
    if (!instance) {
        return;
    }
    if (instance->overrides) {
        OverridingZones::remove(*instance);
    }
    Housekeeper &housekeeper = Housekeeper::get();
    housekeeper.instances.remove(*instance);
    housekeeper.remove_global(mod);
    // From Knot 3.5.4, a module whose reload has failed is unloaded once more.
    knotd_mod_ctx_set(mod, nullptr);
}

// Makes the instance known to the others.
void publish(Instance &instance, Name zone)
{
    Housekeeper &housekeeper = Housekeeper::get();
    if (instance.overrides) {
        OverridingZones::add(instance);
    }
    if (instance.global) {
        housekeeper.add_global({instance.mod, module_name, instance.limiter.rules.dry_run});
    }
    housekeeper.instances.add(zone, instance);
}

// Returns a KNOT_E* code.
int add_hooks(knotd_mod_t *mod, const Instance &instance) noexcept
{
    int status =
        knotd_mod_hook(mod, KNOTD_STAGE_END, instance.global ? end_unless_overridden : end_query);
    if (status == KNOT_EOK) {
        status = knotd_mod_hook(mod, KNOTD_STAGE_BEGIN,
                                instance.global ? begin_unless_overridden : begin_query);
    }
    if (status == KNOT_EOK && instance.global && instance.limiter.rules.limits.time != 0) {
        status = add_work_hooks(mod);
    }
    return status;
}

int load(knotd_mod_t *mod) noexcept
{
    int status = KNOT_ENOMEM;
    try {
        const ModuleReader reader(mod, module_name);
        const knot_dname_t *zone = knotd_mod_zone(mod);
        const ModuleList list = zone != nullptr ? reader.of_zone(zone) : reader.global();
        ListLoad &list_load = ListLoad::next(name_from(zone), list);
        const Config config = read_section(mod);
        auto owned =
            std::make_unique<Instance>(mod, Housekeeper::get().compile(config, mod), list,
                                       list_load, zone != nullptr && reader.is_catalog(zone));
        Instance &instance = *owned;
        knotd_mod_ctx_set(mod, owned.release());
        log_load(instance, config, list, module_name);
        publish(instance, name_from(zone));
        // Knot cannot take a hook back, and after a failed load would call it on freed memory.
        if (const int added = add_hooks(mod, instance); added != KNOT_EOK) {
            knotd_mod_log(mod, LOG_ERR, "some limits do not apply (%s)", knot_strerror(added));
        }
        return KNOT_EOK;
    } catch (const std::bad_alloc &) {
        // Knot logs what the status means.
    } catch (const std::exception &error) {
        knotd_mod_log(mod, LOG_ERR, "%s", error.what());
        status = KNOT_EINVAL;
    }
    unload(mod);
    return status;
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
