#include "rrl_core/runtime/registry.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"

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
std::shared_ptr<OwnedTables> make_tables(std::uint32_t buckets, unsigned workers, const Host &host)
{
    for (const std::uint32_t size : {buckets, 393241U, 32771U, 1009U}) {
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

void check_ca_file(const std::string &path)
{
    try {
        if (!path.empty() &&
            read_text_file(path, 4 << 20).find("BEGIN CERTIFICATE") == std::string::npos) {
            throw InputError(printable(path) + ": holds no certificate in PEM format");
        }
    } catch (const InputError &error) {
        throw InputError(std::string("fleet-ca-file ") + error.what());
    }
}

std::shared_ptr<Fleet> start_fleet(const FleetSettings &settings, unsigned workers,
                                   const Host &host)
{
    try {
        return std::make_shared<Fleet>(settings, workers);
    } catch (const std::system_error &error) {
        host.log(Severity::error,
                 std::string("fleet: cannot start (") + error.what() + "); counting alone");
        return nullptr;
    }
}

// What one status file shows beside its own counts.
struct Shown {
    std::map<std::size_t, std::shared_ptr<OwnedTables>> tables_by_size;
    std::map<std::string, FleetStatus> fleets_by_name;
    std::vector<Policy> policies;
};

void write_status(StatusFile &status, const Shown &shown, Millis now, const Host &host)
{
    std::vector<Table> tables;
    for (const auto &[size, owned] : shown.tables_by_size) {
        tables.push_back(owned->tables.table);
    }
    std::vector<FleetStatus> fleets;
    for (const auto &[name, fleet] : shown.fleets_by_name) {
        fleets.push_back(fleet);
    }
    status.write_if_due({std::move(tables), std::move(fleets), shown.policies}, now, host);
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
    if (const auto fleet = config.fleet()) {
        find_store_dialer();
        read_password(*fleet);
        check_ca_file(fleet->ca_file);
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
    for (const auto &warnings : {config.warnings(), policy.warnings}) {
        for (const std::string &warning : warnings) {
            host.log(Severity::warning, warning);
        }
    }
    Resources resources;
    resources.accounts = find_or_make(tables_, {policy.table_size, workers}, [&] {
        return make_tables(policy.table_size, workers, host);
    });
    resources.accounts->back_with_memory(policy);
    if (const std::string path = config.path(Option::status_file); !path.empty()) {
        resources.status = find_or_make(status_files_, {path, workers}, [&] {
            return std::make_shared<StatusFile>(path, workers);
        });
    }
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        resources.whitelist_file = find_or_make(
            whitelist_files_, path, [&] { return std::make_shared<WhitelistFile>(path); });
    }
    if (const auto fleet = config.fleet()) {
        resources.fleet = find_or_make(fleets_, {*fleet, workers},
                                       [&] { return start_fleet(*fleet, workers, host); });
    }
    auto compiled = std::make_shared<CompiledConfig>(config, policy, std::move(resources));
    compiled_.emplace(std::move(key), Entry{compiled, std::nullopt});
    return compiled;
}

void Registry::maintain(Millis now, const Host &host)
{
    // The files are handled outside the lock, so that a slow disk does not hold up a reload.
    Journal::LeftOut left_out;
    std::set<std::shared_ptr<WhitelistFile>> whitelists;
    std::map<std::shared_ptr<StatusFile>, Shown> statuses;
    std::vector<std::pair<Severity, std::string>> lines;
    {
        const Host later{[&lines](Severity severity, const std::string &line) {
            lines.emplace_back(severity, line);
        }};
        const std::lock_guard lock(mutex_);
        for (const auto &[key, entry] : compiled_) {
            CompiledConfig &compiled = *entry.compiled;
            compiled.journal.add_left_out(now, left_out);
            if (entry.unused_since) {
                continue;
            }
            for (const std::string &line : compiled.journal.take_endings(now)) {
                later.log(Severity::notice, line);
            }
            const Resources &resources = compiled.resources;
            if (resources.whitelist_file) {
                whitelists.insert(resources.whitelist_file);
            }
            if (resources.fleet) {
                resources.fleet->log_news(later);
            }
            if (resources.status) {
                Shown &shown = statuses[resources.status];
                shown.tables_by_size[compiled.tables.table.size()] = resources.accounts;
                shown.policies.push_back(compiled.policy);
                if (resources.fleet) {
                    const FleetStatus fleet = resources.fleet->status();
                    shown.fleets_by_name[fleet.name] = fleet;
                }
            }
        }
    }
    for (const auto &[severity, line] : lines) {
        host.log(severity, line);
    }
    for (const auto &[count, what] : {std::pair{left_out.accounts, "newly limited accounts"},
                                      {left_out.zones, "overloading zones"}}) {
        if (count != 0) {
            host.log(Severity::notice,
                     std::to_string(count) + " more " + what + " were not logged");
        }
    }
    for (const auto &whitelist : whitelists) {
        whitelist->refresh(host, false);
    }
    for (const auto &[status, shown] : statuses) {
        write_status(*status, shown, now, host);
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
