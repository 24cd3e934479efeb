// Compiles configurations, so that equal settings share memory and a reload keeps the accounts.
#pragma once

#include "rrl_core/base/weak_index.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

#include <mutex>

namespace xrrl {

// A configuration, and the status files in which it shows.
struct WatchedSection {
    const CompiledConfig *compiled;
    std::vector<StatusFile *> status_files;
    // Otherwise it is about to be freed.
    bool is_in_use;
    // Only zones have it, and another section is global.
    bool is_beside_global = false;
};

class Registry {
public:
    // Any thread. Where memory is short it logs that and makes do with less. Overrides show in
    // the status files of global sections.
    std::shared_ptr<CompiledConfig> compile(const Config &config, unsigned workers,
                                            const Host &host, bool is_global = false);

    // Any thread. The result holds for as long as version() stays what it was before the call, and
    // its pointers until release_unused().
    std::vector<WatchedSection> sections();
    [[nodiscard]] std::uint64_t version() const noexcept { return version_.load(); }

    // Frees the configurations, and with them the tables, that nobody has held for `linger`.
    // Returns whether any are left.
    bool release_unused(Millis now, Millis linger) noexcept;

private:
    struct Entry {
        std::shared_ptr<CompiledConfig> compiled;
        std::optional<Millis> unused_since{};
        bool has_been_global = false;
    };

    std::mutex mutex_;
    std::atomic<std::uint64_t> version_{1};
    Millis next_sweep_ = 0;
    // The last entry of a key is the one in force. Earlier ones had to make do with less.
    std::multimap<std::pair<Config, unsigned>, Entry> compiled_;
    // A number in a key is that of the workers for which its value was sized.
    WeakIndex<std::pair<std::uint32_t, unsigned>, OwnedTables> tables_;
    WeakIndex<unsigned, Recorder> recorders_;
    // By all that decides where counts are reported: status file, override and dry run.
    WeakIndex<std::tuple<std::string, bool, bool, unsigned>, CounterSources> counters_;
    WeakIndex<std::string, StatusFile> status_files_;
    WeakIndex<std::pair<std::string, TranslationPrefix>, WhitelistFile> whitelist_files_;
    WeakIndex<std::pair<FleetSettings, unsigned>, Fleet> fleets_;
};

} // namespace xrrl
