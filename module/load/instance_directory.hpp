// The one list of loaded modules. It gives each its Instance, and keeps overrides in step with the
// global list.
#pragma once

#include "module/load/instance.hpp"

#include <map>
#include <mutex>

namespace xrrl {

// Any thread may call, but not from inside an RCU read section.
class InstanceDirectory {
public:
    using Instances = std::vector<const Instance *>;

    // `list` is the one that names the reader's module. Throws InputError and std::bad_alloc, and
    // then changes nothing.
    LoadedModule &load(const ModuleReader &reader, const ModuleList &list);
    void unload(const LoadedModule &module) noexcept;

    // While it lasts, no instance is unloaded or replaced.
    class View {
    public:
        explicit View(InstanceDirectory &directory) : directory_(directory), lock_(directory.mutex_)
        {
        }
        // In the order of their list. `zone` is in lower case, or empty for the global ones.
        [[nodiscard]] Instances of(Name zone) const;
        // The result is null if there is none.
        [[nodiscard]] const Instance *any_global() const noexcept
        {
            return directory_.base_of_overrides();
        }
        [[nodiscard]] bool has_zones() const noexcept;

    private:
        const InstanceDirectory &directory_;
        std::lock_guard<std::mutex> lock_;
    };

private:
    using ByZone = std::multimap<std::string, std::unique_ptr<LoadedModule>, std::less<>>;
    using Entries = std::pair<ByZone::const_iterator, ByZone::const_iterator>;

    [[nodiscard]] Entries newest_list(std::string_view zone) const noexcept;
    [[nodiscard]] const Instance *base_of_overrides() const noexcept;
    [[nodiscard]] std::unique_ptr<Instance> renew(LoadedModule &module, knotd_mod_t *logger) const;
    void renew_overrides(knotd_mod_t *global) noexcept;

    std::mutex mutex_;
    // The keys are names in wire format. Each zone's modules are in the order of loading.
    ByZone by_zone_;
};

} // namespace xrrl
