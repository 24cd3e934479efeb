#include "rrl_core/runtime/registry.hpp"

#include "rrl_core/text.hpp"

#include <set>

namespace xrrl {
namespace {

template <class Map, class Make>
auto find_or_make(Map &map, const typename Map::key_type &key, Make make)
{
    std::erase_if(map, [](const auto &entry) { return entry.second.expired(); });
    auto &known = map[key];
    auto shared = known.lock();
    if (!shared) {
        known = shared = make();
    }
    return shared;
}

// A small table still limits; a module that fails to load leaves the server open.
std::shared_ptr<OwnedStore> make_store(std::uint32_t buckets, unsigned workers, const Host &host)
{
    for (const std::uint32_t size : {buckets, 393241U, 32771U, 1009U}) {
        std::shared_ptr<OwnedStore> store;
        try {
            store = std::make_shared<OwnedStore>(std::min(size, buckets), workers, random_secret());
        } catch (const std::bad_alloc &) {
            continue;
        }
        if (size < buckets) {
            host.log(Severity::error, "table-size: not enough memory for " +
                                          std::to_string(buckets) + " buckets (" +
                                          mebibytes(buckets * sizeof(Bucket)) +
                                          "); limiting goes on with " + std::to_string(size));
        }
        return store;
    }
    throw std::bad_alloc();
}

} // namespace

Policy check_config(const Config &config)
{
    Policy policy(config);
    const std::uint64_t needed = std::uint64_t{policy.table_size} * sizeof(Bucket);
    if (const std::uint64_t limit = memory_limit_bytes(); needed > limit) {
        throw InputError("table-size needs " + mebibytes(needed) + " but this machine has " +
                         mebibytes(limit) + "; lower it");
    }
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        read_whitelist(path);
    }
    return policy;
}

std::shared_ptr<CompiledConfig> Registry::compile(const Config &config, unsigned workers,
                                                  const Host &host)
{
    std::pair key{config, workers};
    const std::lock_guard lock(mutex_);
    if (const auto known = compiled_.find(key); known != compiled_.end()) {
        known->second.unused_since.reset();
        return known->second.compiled;
    }

    const Policy policy(config);
    for (const std::string &warning : policy.warnings()) {
        host.log(Severity::warning, warning);
    }
    Resources resources;
    resources.accounts = find_or_make(stores_, {policy.table_size, workers},
                                      [&] { return make_store(policy.table_size, workers, host); });
    const std::span<Bucket> buckets = resources.accounts->buckets.items();
    back_with_memory(buckets.first(std::min<std::size_t>(policy.min_table_size, buckets.size())));
    if (const std::string path = config.path(Option::status_file); !path.empty()) {
        resources.status = find_or_make(status_files_, {path, workers}, [&] {
            return std::make_shared<StatusFile>(path, workers);
        });
    }
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        resources.whitelist_file = find_or_make(
            whitelist_files_, path, [&] { return std::make_shared<WhitelistFile>(path); });
    }
    auto compiled = std::make_shared<CompiledConfig>(config, policy, std::move(resources));
    compiled_.emplace(std::move(key), Entry{compiled, std::nullopt});
    return compiled;
}

void Registry::maintain(Millis now, const Host &host)
{
    // The files are handled outside the lock, so that a slow disk does not hold up a reload.
    std::uint64_t left_out = 0;
    std::set<std::shared_ptr<WhitelistFile>> whitelists;
    std::map<std::shared_ptr<StatusFile>, std::map<std::size_t, std::shared_ptr<OwnedStore>>>
        statuses;
    {
        const std::lock_guard lock(mutex_);
        for (const auto &[key, entry] : compiled_) {
            const Resources &resources = entry.compiled->resources;
            left_out += entry.compiled->log_budget.take_left_out(now);
            if (resources.whitelist_file && !entry.unused_since) {
                whitelists.insert(resources.whitelist_file);
            }
            if (resources.status && !entry.unused_since) {
                statuses[resources.status][resources.accounts->store.table.size()] =
                    resources.accounts;
            }
        }
    }
    if (left_out != 0) {
        host.log(Severity::notice,
                 std::to_string(left_out) + " more newly limited accounts were not logged");
    }
    for (const auto &whitelist : whitelists) {
        whitelist->refresh(host, false);
    }
    for (const auto &[status, stores] : statuses) {
        std::vector<Table> tables;
        for (const auto &[size, owned] : stores) {
            tables.push_back(owned->store.table);
        }
        status->write_if_due(tables, now, host);
    }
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
