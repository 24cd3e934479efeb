#include "module/load/instance_directory.hpp"

#include "module/query/overriding_zones.hpp"
#include "module/query/work_hooks.hpp"
#include "module/upkeep/housekeeper.hpp"
#include "rrl_core/base/text.hpp"

#include <list>
#include <urcu/urcu-memb.h>

namespace xrrl {

LoadedModule &InstanceDirectory::load(const ModuleReader &reader, const ModuleList &list)
{
    std::unique_lock lock(mutex_);
    const std::string_view zone = bytes_of(name_from(knotd_mod_zone(reader.mod())));
    const auto [first, end] = newest_list(zone);
    ListPlace place(reader, list, first == end ? nullptr : &std::prev(end)->second->place);
    // The entry is made first, so that a lack of memory leaves nothing behind.
    ByZone made;
    LoadedModule &module =
        *made.emplace(zone, std::make_unique<LoadedModule>(reader, list, std::move(place)))->second;
    (void)renew(module, module.mod);
    by_zone_.merge(made);
    lock.unlock();
    if (zone.empty()) {
        renew_overrides(module.mod);
    }
    return module;
}

void InstanceDirectory::unload(const LoadedModule &module) noexcept
{
    std::unique_lock lock(mutex_);
    auto entry = by_zone_.lower_bound(module.zone);
    while (entry->second.get() != &module) {
        ++entry;
    }
    const auto removed = by_zone_.extract(entry);
    lock.unlock();
    if (module.would_override) {
        OverridingZones::remove(module);
    }
    if (module.zone.empty()) {
        renew_overrides(module.mod);
    }
}

// During a reload the old list is still loaded.
InstanceDirectory::Entries InstanceDirectory::newest_list(std::string_view zone) const noexcept
{
    const auto [oldest, end] = by_zone_.equal_range(zone);
    auto first = oldest;
    for (auto entry = oldest; entry != end; ++entry) {
        if (entry != oldest) {
            const ListPlace &previous = std::prev(entry)->second->place;
            first =
                previous.is_last || entry->second->place.index <= previous.index ? entry : first;
        }
    }
    return {first, end};
}

// An override takes the place of all global instances, so it starts from the one that enforces the
// smallest budget.
const Instance *InstanceDirectory::base_of_overrides() const noexcept
{
    const auto [first, end] = newest_list({});
    const auto base = std::ranges::min_element(first, end, {}, [](const auto &entry) {
        const Policy &policy = entry.second->owned->compiled->policy;
        return std::tuple{policy.dry_run, policy.limits.bytes == 0, policy.limits.bytes};
    });
    return base != end ? base->second->owned.get() : nullptr;
}

// Returns the instance that the module had, which workers may still be using.
std::unique_ptr<Instance> InstanceDirectory::renew(LoadedModule &module, knotd_mod_t *logger) const
{
    const Instance *const base = module.would_override ? base_of_overrides() : nullptr;
    Config config = base != nullptr ? module.place.config->on_top_of(*base->module.place.config)
                                    : module.place.config->without_override();
    if (module.zone.empty() && serves_handshakes(module.mod)) {
        config.limit_handshakes();
    }
    auto instance = std::make_unique<Instance>(
        module, Housekeeper::get().compile(config, module, logger), base);
    if (module.would_override) {
        OverridingZones::add(module, !instance->limiter.rules.dry_run);
    }
    module.current.store(instance.get(), std::memory_order_release);
    return std::exchange(module.owned, std::move(instance));
}

// knotc can change the global list without loading any zone's modules again.
void InstanceDirectory::renew_overrides(knotd_mod_t *global) noexcept
{
    std::list<std::unique_ptr<Instance>> replaced;
    try {
        const std::lock_guard lock(mutex_);
        const Instance *const base = base_of_overrides();
        for (const auto &[zone, module] : by_zone_) {
            if (module->would_override &&
                module->owned->overridden != (base != nullptr ? base->section : nullptr)) {
                std::unique_ptr<Instance> &room = replaced.emplace_back();
                room = renew(*module, global);
            }
        }
    } catch (const std::exception &error) {
        knotd_mod_log(global, LOG_ERR, "some overrides keep their limits until a reload (%s)",
                      cause_of(error));
    }
    if (!replaced.empty()) {
        urcu_memb_synchronize_rcu();
    }
}

InstanceDirectory::Instances InstanceDirectory::View::of(Name zone) const
{
    Instances instances;
    for (auto [entry, end] = directory_.newest_list(bytes_of(zone)); entry != end; ++entry) {
        instances.push_back(entry->second->owned.get());
    }
    return instances;
}

bool InstanceDirectory::View::has_zones() const noexcept
{
    return !directory_.by_zone_.empty() && !directory_.by_zone_.rbegin()->first.empty();
}

} // namespace xrrl
