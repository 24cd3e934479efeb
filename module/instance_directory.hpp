// The loaded instances by zone, for those who ask off the packet path.
#pragma once

#include "module/instance.hpp"

#include <map>
#include <mutex>

namespace xrrl {

// Any thread may call.
class InstanceDirectory {
public:
    using Instances = std::vector<const Instance *>;

    // A global instance joins its group here, so that no View sees the group change. Throws
    // std::bad_alloc, and then changes nothing.
    void add(Name zone, const Instance &instance);
    void remove(const Instance &instance) noexcept;

    // While it lasts, no instance is unloaded.
    class View {
    public:
        explicit View(InstanceDirectory &directory) : directory_(directory), lock_(directory.mutex_)
        {
        }
        // In the order of their list. `zone` is in lower case, or empty for the global ones.
        [[nodiscard]] Instances of(Name zone) const;
        [[nodiscard]] bool has_zones() const noexcept;

    private:
        const InstanceDirectory &directory_;
        std::lock_guard<std::mutex> lock_;
    };

private:
    using ByZone = std::multimap<std::string, const Instance *, std::less<>>;

    std::mutex mutex_;
    // The keys are names in wire format. Each zone's instances are in the order of loading.
    ByZone by_zone_;
    std::map<const Instance *, ByZone::iterator> entries_;
};

} // namespace xrrl
