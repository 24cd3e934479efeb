#include "rrl_core/runtime/upkeep.hpp"

#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

// Of the sections that show in `file`, or with null of all.
StatusBoard::Users users_of(std::span<const WatchedSection> sections, const StatusFile *file)
{
    StatusBoard::Users users;
    std::map<std::size_t, const SharedTables *> tables_by_size;
    std::map<std::string, FleetStatus> fleets_by_name;
    std::set<std::string> whitelists;
    for (const auto &[compiled, files, is_in_use] : sections) {
        if (!is_in_use || (file != nullptr && std::ranges::count(files, file) == 0)) {
            continue;
        }
        const Resources &resources = compiled->resources;
        users.policies.push_back(compiled->policy);
        tables_by_size[compiled->tables.table.size()] = &compiled->tables;
        if (resources.fleet) {
            const FleetStatus fleet = resources.fleet->status();
            fleets_by_name[fleet.name] = fleet;
        }
        if (resources.whitelist_file &&
            whitelists.insert(resources.whitelist_file->status().path).second) {
            users.whitelists.push_back(resources.whitelist_file->status());
        }
    }
    for (const auto &[size, tables] : tables_by_size) {
        users.tables.push_back(tables);
    }
    for (const auto &[name, fleet] : fleets_by_name) {
        users.fleets.push_back(fleet);
    }
    return users;
}

} // namespace

void Upkeep::collect(Millis now, const Host &host)
{
    monitor_.collect(registry_.sections(), {now, unix_now()}, host, true);
}

void Upkeep::open_sockets(Millis now, const Host &host, const std::string &default_socket)
{
    std::set<std::string> paths;
    bool is_any_in_use = false;
    for (const WatchedSection &section : registry_.sections()) {
        is_any_in_use |= section.is_in_use;
        if (const auto &named = section.compiled->socket; named && section.is_in_use) {
            paths.insert(*named);
        }
    }
    // Between the two steps of a zone's reload there may be no section at all.
    if (!is_any_in_use) {
        return;
    }
    if (paths.empty()) {
        paths.insert(default_socket);
    }
    paths.erase("");
    sockets.keep_open(paths, now, host);
}

void Upkeep::maintain(Millis now, const Host &host)
{
    const std::vector<WatchedSection> sections = registry_.sections();
    monitor_.collect(sections, {now, unix_now()}, host, false);
    std::set<WhitelistFile *> whitelists;
    std::set<StatusFile *> status_files;
    for (const auto &[compiled, files, is_in_use] : sections) {
        if (is_in_use) {
            whitelists.insert(compiled->resources.whitelist_file.get());
            status_files.insert(files.begin(), files.end());
            if (compiled->resources.fleet) {
                compiled->resources.fleet->log_news(host);
            }
        }
    }
    whitelists.erase(nullptr);
    for (WhitelistFile *whitelist : whitelists) {
        whitelist->refresh(host, false);
    }
    for (StatusFile *file : status_files) {
        if (file->is_due(now)) {
            file->write({{now, unix_now()}, users_of(sections, file), monitor_.incidents()}, host);
        }
    }
}

void Upkeep::serve(Millis now, const Host &host, const Router &router)
{
    sockets.serve(now, [&](std::string_view line) -> std::string {
        try {
            if (line.size() >= LineServer::max_request_size) {
                throw InputError("a request takes at most " +
                                 std::to_string(LineServer::max_request_size) + " bytes");
            }
            return "ok\n" + answer(Request::parse(line), now, host, router);
        } catch (const InputError &error) {
            return std::string("error\n") + error.what() + "\n";
        }
    });
}

std::string Upkeep::answer(const Request &request, Millis now, const Host &host,
                           const Router &router)
{
    collect(now, host);
    const Moment moment{now, unix_now()};
    if (request.kind == Request::Kind::top) {
        const std::vector<WatchedSection> sections = registry_.sections();
        return monitor_.board.render({moment, users_of(sections, nullptr), monitor_.incidents()});
    }
    const Explanation explanation = explain(request.client, request.name, router, monitor_, moment);
    return request.kind == Request::Kind::why_json ? to_json(explanation) : to_text(explanation);
}

} // namespace xrrl
