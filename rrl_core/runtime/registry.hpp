// Compiles configurations, so that equal settings share memory and a reload keeps the accounts.
#pragma once

#include "rrl_core/base/weak_index.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

#include <mutex>

namespace xrrl {

// A configuration, and the status files in which it shows.
struct WatchedSection {
    std::shared_ptr<CompiledConfig> compiled;
    std::vector<StatusFile *> status_files;
    // Otherwise it is about to be freed.
    bool is_in_use;
};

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
    struct Entry {
        std::shared_ptr<CompiledConfig> compiled;
        std::optional<Millis> unused_since;
    };

    std::mutex mutex_;
    // The last entry of a key is the one in force. Earlier ones had to make do with less.
    std::multimap<std::pair<Config, unsigned>, Entry> compiled_;
    // A number in a key is that of the workers for which its value was sized.
    WeakIndex<std::pair<std::uint32_t, unsigned>, OwnedTables> tables_;
    WeakIndex<unsigned, Recorder> recorders_;
    WeakIndex<std::string, StatusFile> status_files_;
    WeakIndex<std::pair<std::string, TranslationPrefix>, WhitelistFile> whitelist_files_;
    WeakIndex<std::pair<FleetSettings, unsigned>, Fleet> fleets_;
};

} // namespace xrrl
