// Compiles configurations, so that equal settings share memory and a reload keeps the accounts.
#pragma once

#include "rrl_core/runtime/monitor.hpp"

#include <mutex>

namespace xrrl {

class Registry {
public:
    // Any thread. Where memory is short it logs that and makes do with a smaller table.
    std::shared_ptr<CompiledConfig> compile(const Config &config, unsigned workers,
                                            const Host &host);

    // Any thread. The result must be gone before release_unused() is called.
    std::vector<WatchedSection> sections();

    // Frees the configurations, and with them the tables, that nobody has held for `linger`.
    // Returns whether any are left.
    bool release_unused(Millis now, Millis linger);

private:
    // Each key comes with the number of workers that its value was sized for.
    template <class Key, class Value>
    using Index = std::map<std::pair<Key, unsigned>, Value>;

    struct Entry {
        std::shared_ptr<CompiledConfig> compiled;
        std::optional<Millis> unused_since;
    };

    std::mutex mutex_;
    Index<Config, Entry> compiled_;
    Index<std::uint32_t, std::weak_ptr<OwnedTables>> tables_;
    std::map<unsigned, std::weak_ptr<Recorder>> recorders_;
    std::map<std::string, std::weak_ptr<StatusFile>> status_files_;
    std::map<std::pair<std::string, TranslationPrefix>, std::weak_ptr<WhitelistFile>>
        whitelist_files_;
    Index<FleetSettings, std::weak_ptr<Fleet>> fleets_;
};

} // namespace xrrl
