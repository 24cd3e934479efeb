#include "module/instance_directory.hpp"

namespace xrrl {
namespace {

std::string_view key_of(Name zone) noexcept
{
    return {reinterpret_cast<const char *>(zone.data()), zone.size()};
}

} // namespace

void InstanceDirectory::add(Name zone, const Instance &instance)
{
    // Both entries are made first, so that a lack of memory leaves neither behind.
    ByZone by_zone{{std::string(key_of(zone)), &instance}};
    decltype(entries_) entries{{&instance, {}}};
    const std::lock_guard lock(mutex_);
    if (instance.group) {
        instance.group->add(instance.limiter, instance.compiled);
    }
    entries.begin()->second = by_zone_.insert(by_zone.extract(by_zone.begin()));
    entries_.merge(entries);
}

void InstanceDirectory::remove(const Instance &instance) noexcept
{
    const std::lock_guard lock(mutex_);
    const auto entry = entries_.extract(&instance);
    if (!entry) {
        return;
    }
    by_zone_.erase(entry.mapped());
    // The rest of its group is about to follow, and may point to it.
    for (auto global = by_zone_.begin();
         instance.group && global != by_zone_.end() && global->first.empty();) {
        const bool follows = global->second->group == instance.group;
        entries_.erase(follows ? global->second : nullptr);
        global = follows ? by_zone_.erase(global) : std::next(global);
    }
}

InstanceDirectory::Instances InstanceDirectory::View::of(Name zone) const
{
    Instances instances;
    for (auto [entry, end] = directory_.by_zone_.equal_range(key_of(zone)); entry != end; ++entry) {
        // During a reload the old list is still loaded.
        if (entry->second->place.is_first) {
            instances.clear();
        }
        instances.push_back(entry->second);
    }
    return instances;
}

bool InstanceDirectory::View::has_zones() const noexcept
{
    return !directory_.by_zone_.empty() && !directory_.by_zone_.rbegin()->first.empty();
}

} // namespace xrrl
