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
            // This keeps room for what the load needs next.
            const Mapping spare((std::size_t{workers} + 8) << 18, Mapping::Pages::small);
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

// `present` is null, or the recorder of an earlier load.
std::shared_ptr<Recorder> make_recorder(unsigned workers, std::shared_ptr<Recorder> present,
                                        const Host &host)
try {
    return present && !present->is_shrunk ? present
                                          : std::make_shared<Recorder>(workers, random_secret());
} catch (const std::bad_alloc &) {
    if (!present) {
        present = std::make_shared<Recorder>(workers, random_secret(), 32);
        host.log(Severity::error, "not enough memory for the reports; until a reload they miss "
                                  "some networks of a wide flood, but limiting goes on");
    }
    return present;
}

std::shared_ptr<Fleet> start_fleet(const FleetSettings &settings, unsigned workers, bool is_retry,
                                   const Host &host)
{
    try {
        return std::make_shared<Fleet>(settings, workers);
    } catch (const std::exception &error) {
        if (!is_retry) {
            host.log(Severity::error,
                     std::string("fleet: cannot start (") + cause_of(error) + "); counting alone");
        }
        return nullptr;
    }
}

} // namespace

std::shared_ptr<CompiledConfig> Registry::compile(const Config &config, unsigned workers,
                                                  const Host &host, bool is_global)
{
    std::pair key{config, workers};
    const std::lock_guard lock(mutex_);
    ++version_;
    const auto [oldest, end] = compiled_.equal_range(key);
    Entry *const known = oldest != end ? &std::prev(end)->second : nullptr;
    const Policy policy = known != nullptr ? known->compiled->policy : Policy(config);

    // What could not be had at an earlier load is tried again.
    Resources resources;
    std::weak_ptr<OwnedTables> &tables = tables_[{policy.table_size, workers}];
    tables = resources.accounts = make_tables(policy.table_size, workers, tables.lock(), host);
    std::weak_ptr<Recorder> &recorder = recorders_[workers];
    recorder = resources.recorder = make_recorder(workers, recorder.lock(), host);
    if (const auto fleet = config.fleet()) {
        resources.fleet = fleets_.find_or_make({*fleet, workers}, [&] {
            return start_fleet(*fleet, workers, known != nullptr, host);
        });
    }
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        if (const auto list = whitelist_files_[{path, policy.translation}].lock()) {
            list->try_again();
        }
    }
    if (known != nullptr && known->compiled->resources.accounts == resources.accounts &&
        known->compiled->resources.recorder == resources.recorder &&
        known->compiled->resources.fleet == resources.fleet) {
        known->unused_since.reset();
        known->has_been_global |= is_global;
        return known->compiled;
    }

    log_warnings(config, policy, host.log);
    resources.accounts->back_with_memory(policy);
    const std::string status = config.path(Option::status_file);
    if (!status.empty()) {
        resources.status = status_files_.find_or_make(
            status, [&] { return std::make_shared<StatusFile>(status); });
    }
    resources.counters =
        counters_.find_or_make({status, policy.overrides, policy.dry_run, workers},
                               [&] { return std::make_shared<CounterSources>(workers); });
    // The list comes last, since it can take any amount of memory and limiting can do without it.
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        resources.whitelist_file = whitelist_files_.find_or_make({path, policy.translation}, [&] {
            return std::make_shared<WhitelistFile>(path, policy.translation, host);
        });
    }
    auto compiled = std::make_shared<CompiledConfig>(config, policy, std::move(resources));
    compiled_.emplace(std::move(key), Entry{compiled, std::nullopt, is_global});
    return compiled;
}

std::vector<WatchedSection> Registry::sections()
{
    const std::lock_guard lock(mutex_);
    std::vector<StatusFile *> of_globals;
    for (const auto &[key, entry] : compiled_) {
        if (StatusFile *file = entry.compiled->resources.status.get();
            file != nullptr && !entry.unused_since && entry.has_been_global &&
            std::ranges::count(of_globals, file) == 0) {
            of_globals.push_back(file);
        }
    }
    const bool has_global = std::ranges::any_of(compiled_, [](const auto &item) {
        return item.second.has_been_global && !item.second.unused_since;
    });
    std::vector<WatchedSection> all;
    for (const auto &[key, entry] : compiled_) {
        WatchedSection &section = all.emplace_back(WatchedSection{
            entry.compiled.get(), {}, !entry.unused_since, has_global && !entry.has_been_global});
        if (const auto &own = entry.compiled->resources.status) {
            section.status_files = {own.get()};
        } else if (entry.compiled->policy.overrides) {
            section.status_files = of_globals;
        }
    }
    return all;
}

bool Registry::release_unused(Millis now, Millis linger) noexcept
{
    const std::lock_guard lock(mutex_);
    if (now < next_sweep_) {
        return true;
    }
    for (auto item = compiled_.begin(); item != compiled_.end();) {
        Entry &entry = item->second;
        // Exact: holders are added only under the lock.
        if (entry.compiled.use_count() == 1 && !entry.unused_since) {
            entry.unused_since = now;
            ++version_;
        }
        const bool is_due = entry.unused_since && now - *entry.unused_since >= linger;
        version_ += is_due ? 1 : 0;
        item = is_due ? compiled_.erase(item) : std::next(item);
    }
    // However many there are, the sweeps take under 1% of the time.
    next_sweep_ = now + compiled_.size() / 10;
    return !compiled_.empty();
}

} // namespace xrrl
