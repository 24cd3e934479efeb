// The module's entry points. XRRL_MODULE_NAME is all that differs between xrrl.so and rrl.so.
#include "module/load/load_messages.hpp"
#include "module/load/schema.hpp"
#include "module/query/hooks.hpp"
#include "module/query/work_hooks.hpp"
#include "module/upkeep/housekeeper.hpp"
#include "rrl_core/base/text.hpp"

namespace xrrl {
namespace {

constexpr const char *module_name = KNOTD_MOD_NAME_PREFIX XRRL_MODULE_NAME;

// A zone's name is freed by now, so this must not log.
void unload(knotd_mod_t *mod) noexcept
{
    if (const auto *module = static_cast<const LoadedModule *>(knotd_mod_ctx(mod))) {
        Housekeeper::get().instances.unload(*module);
    }
    // From Knot 3.5.4, a module whose reload has failed is unloaded once more.
    knotd_mod_ctx_set(mod, nullptr);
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

// Throws InputError and std::bad_alloc, and then leaves nothing behind.
LoadedModule &load_instance(const ModuleReader &reader)
{
    Housekeeper &housekeeper = Housekeeper::get();
    if (knotd_mod_zone(reader.mod()) == nullptr) {
        housekeeper.zones.expect(ModuleTraits::of(reader.of_default_template(), false),
                                 monotonic_now());
    }
    return housekeeper.instances.load(reader, reader.own_list());
}

// Knot serves without a module that fails to load, so little may make this fail.
int load(knotd_mod_t *mod) noexcept
{
    const ModuleReader reader(mod, module_name);
    try {
        // Where this fails, Knot has freed the counters but still points to them.
        HostCounters::declare(mod);
        try {
            knotd_mod_ctx_set(mod, &load_instance(reader));
        } catch (const std::bad_alloc &) {
            knotd_mod_log(mod, LOG_WARNING, "not enough memory to load; trying once more");
            knotd_mod_ctx_set(mod, &load_instance(reader));
        }
    } catch (const std::exception &error) {
        knotd_mod_log(mod, LOG_ERR, "%s", cause_of(error));
        return KNOT_EINVAL;
    }
    const InstanceDirectory::View instances(Housekeeper::get().instances);
    const Instance &instance = LoadedModule::of(mod).instance();
    try {
        log_load(instance, instances, reader, reader.own_list());
    } catch (const std::exception &error) {
        knotd_mod_log(mod, LOG_WARNING, "%s for the policy and its warnings; the limits apply",
                      cause_of(error));
    }
    // Knot cannot take a hook back, and after a failed load would call it on freed memory.
    if (const int added = add_hooks(mod, instance); added != KNOT_EOK) {
        knotd_mod_log(mod, LOG_ERR, "some limits do not apply (%s)", knot_strerror(added));
    }
    return KNOT_EOK;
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
