#include "rrl_core/runtime/registry.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/checks.hpp"

namespace xrrl {
namespace {

// A small table still limits; a module that fails to load leaves the server open. `present` is
// null, or a smaller table that is better than one no larger.
std::shared_ptr<OwnedTables> make_tables(std::uint32_t buckets, unsigned workers,
                                         std::shared_ptr<OwnedTables> present, const Host &host)
{
    for (const std::uint32_t size : {buckets, 393241U, 32771U, 1009U}) {
        if (present && present->tables.table.size() >= std::min(size, buckets)) {
            return present;
        }
        std::shared_ptr<OwnedTables> tables;
        try {
            tables =
                std::make_shared<OwnedTables>(std::min(size, buckets), workers, random_secret());
        } catch (const std::bad_alloc &) {
            continue;
        }
        if (size < buckets) {
            host.log(Severity::error, "table-size: not enough memory for " +
                                          std::to_string(buckets) + " buckets (" +
                                          mebibytes(buckets * sizeof(Bucket)) +
                                          "); limiting goes on with " + std::to_string(size));
        }
        return tables;
    }
    throw std::bad_alloc();
}

std::shared_ptr<Fleet> start_fleet(const FleetSettings &settings, unsigned workers, bool is_retry,
                                   const Host &host)
{
    try {
        return std::make_shared<Fleet>(settings, workers);
    } catch (const std::system_error &error) {
        if (!is_retry) {
            host.log(Severity::error,
                     std::string("fleet: cannot start (") + error.what() + "); counting alone");
        }
        return nullptr;
    }
}

} // namespace

std::shared_ptr<CompiledConfig> Registry::compile(const Config &config, unsigned workers,
                                                  const Host &host)
{
    std::pair key{config, workers};
    const std::lock_guard lock(mutex_);
    const auto [oldest, end] = compiled_.equal_range(key);
    Entry *const known = oldest != end ? &std::prev(end)->second : nullptr;
    const Policy policy = known != nullptr ? known->compiled->policy : Policy(config);

    // What could not be had at an earlier load is tried again.
    Resources resources;
    std::weak_ptr<OwnedTables> &tables = tables_[{policy.table_size, workers}];
    tables = resources.accounts = make_tables(policy.table_size, workers, tables.lock(), host);
    if (const auto fleet = config.fleet()) {
        resources.fleet = fleets_.find_or_make({*fleet, workers}, [&] {
            return start_fleet(*fleet, workers, known != nullptr, host);
        });
    }
    if (known != nullptr && known->compiled->resources.accounts == resources.accounts &&
        known->compiled->resources.fleet == resources.fleet) {
        known->unused_since.reset();
        return known->compiled;
    }

    log_warnings(config, policy, host.log);
    resources.accounts->back_with_memory(policy);
    if (const std::string path = config.path(Option::status_file); !path.empty()) {
        resources.status =
            status_files_.find_or_make(path, [&] { return std::make_shared<StatusFile>(path); });
    }
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        resources.whitelist_file = whitelist_files_.find_or_make({path, policy.translation}, [&] {
            return std::make_shared<WhitelistFile>(path, policy.translation, host);
        });
    }
    resources.recorder = recorders_.find_or_make(
        workers, [&] { return std::make_shared<Recorder>(workers, random_secret()); });
    auto compiled = std::make_shared<CompiledConfig>(config, policy, std::move(resources));
    compiled_.emplace(std::move(key), Entry{compiled, std::nullopt});
    return compiled;
}

std::vector<WatchedSection> Registry::sections()
{
    const std::lock_guard lock(mutex_);
    std::vector<StatusFile *> of_globals;
    for (const auto &[key, entry] : compiled_) {
        if (StatusFile *file = entry.compiled->resources.status.get();
            file != nullptr && !entry.unused_since && entry.compiled->has_been_global.test() &&
            std::ranges::count(of_globals, file) == 0) {
            of_globals.push_back(file);
        }
    }
    std::vector<WatchedSection> all;
    for (const auto &[key, entry] : compiled_) {
        WatchedSection &section =
            all.emplace_back(WatchedSection{entry.compiled, {}, !entry.unused_since});
        if (const auto &own = entry.compiled->resources.status) {
            section.status_files = {own.get()};
        } else if (entry.compiled->policy.overrides) {
            section.status_files = of_globals;
        }
    }
    return all;
}

bool Registry::release_unused(Millis now, Millis linger)
{
    const std::lock_guard lock(mutex_);
    for (auto &[key, entry] : compiled_) {
        // Exact: holders are added only under the lock.
        if (entry.compiled.use_count() == 1 && !entry.unused_since) {
            entry.unused_since = now;
        }
    }
    std::erase_if(compiled_, [&](const auto &item) {
        return item.second.unused_since && now - *item.second.unused_since >= linger;
    });
    return !compiled_.empty();
}

} // namespace xrrl
