#include "module/overriding_zones.hpp"

namespace xrrl {

void OverridingZones::add(Instance &instance)
{
    const bool enforces = !instance.limiter.rules.dry_run;
    const std::lock_guard lock(changing_);
    in_use_.store(true, std::memory_order_relaxed);
    // At the head of a list, any entry is left over from a zone whose name had the same address.
    if (instance.place.is_first || enforces || !index_.find(instance.zone_key).flag) {
        index_.assign(instance.zone_key, {&instance, enforces});
    }
}

void OverridingZones::remove(const Instance &instance) noexcept
{
    {
        const std::lock_guard lock(changing_);
        index_.erase(instance.zone_key, &instance);
    }
    for (unsigned worker = 0; worker < instance.workers; ++worker) {
        while (WorkerState::of(worker).is_borrowing.load()) {
            std::this_thread::yield();
        }
    }
}

} // namespace xrrl
