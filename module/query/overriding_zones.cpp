#include "module/query/overriding_zones.hpp"

namespace xrrl {

void OverridingZones::add(const LoadedModule &module, bool enforces)
{
    const std::lock_guard lock(changing_);
    in_use_.store(true, std::memory_order_relaxed);
    // At the head of a list, any entry is left over from a zone whose name had the same address.
    const auto listed = index_.find(module.zone_key);
    if (module.place.is_first || enforces || !listed.flag || listed.value == &module) {
        index_.assign(module.zone_key, {&module, enforces});
    }
}

void OverridingZones::remove(const LoadedModule &module) noexcept
{
    {
        const std::lock_guard lock(changing_);
        index_.erase(module.zone_key, &module);
    }
    for (unsigned worker = 0; worker < module.workers; ++worker) {
        while (WorkerState::of(worker).is_borrowing.load()) {
            std::this_thread::yield();
        }
    }
}

} // namespace xrrl
