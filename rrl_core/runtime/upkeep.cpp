#include "rrl_core/runtime/upkeep.hpp"

namespace xrrl {
namespace {

// Of the sections that show in `file`, or with null of all. It borrows from them.
Equipment equipment_of(std::span<const WatchedSection> sections, const StatusFile *file)
{
    Equipment equipment;
    std::set<std::size_t> table_sizes;
    std::set<std::string> fleets;
    std::set<std::string> whitelists;
    for (const auto &[compiled, files, is_in_use] : sections) {
        if (!is_in_use || (file != nullptr && std::ranges::count(files, file) == 0)) {
            continue;
        }
        const Resources &resources = compiled->resources;
        equipment.policies.push_back(&compiled->policy);
        if (table_sizes.insert(compiled->tables.table.size()).second) {
            equipment.tables.push_back(&compiled->tables);
        }
        if (resources.fleet && fleets.insert(resources.fleet->status().name).second) {
            equipment.fleets.push_back(resources.fleet->status());
        }
        if (const auto &list = resources.whitelist_file;
            list && whitelists.insert(list->status().path).second) {
            equipment.whitelists.push_back(list->status());
        }
    }
    return equipment;
}

} // namespace

void Upkeep::update_ledger(std::span<const WatchedSection> sections, Millis now, const Host &host,
                           bool is_urgent)
{
    std::vector<Ledger::Source> sources;
    for (const WatchedSection &section : sections) {
        Ledger::Source &source = sources.emplace_back(section.compiled->source());
        for (StatusFile *file : section.status_files) {
            source.boards.push_back(&file->board);
        }
    }
    for (const std::string &line : ledger_.update(sources, {now, unix_now()}, is_urgent)) {
        host.log(Severity::notice, line);
    }
}

void Upkeep::collect(Millis now, const Host &host)
{
    update_ledger(registry_.sections(), now, host, true);
}

std::vector<Metric> Upkeep::read(Board &board, const Equipment &equipment, Millis now) const
{
    board.close_period(now);
    return metrics_of(board, ledger_.incidents(), equipment, {now, unix_now()});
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
    update_ledger(sections, now, host, false);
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
            file->write(read(file->board, equipment_of(sections, file), now), now, host);
        }
    }
}

void Upkeep::serve(Millis now, const Host &host, const Router &router)
{
    sockets.serve(now, [&](std::string_view line) { return answer(line, now, host, router); });
}

std::string Upkeep::answer(std::string_view line, Millis now, const Host &host,
                           const Router &router)
try {
    if (line.size() >= LineServer::max_request_size) {
        throw InputError("a request takes at most " + std::to_string(LineServer::max_request_size) +
                         " bytes");
    }
    const Request request = Request::parse(line);
    if (!request.is_top()) {
        return to_json(why(request, now, host, router)).text + "\n";
    }
    const std::vector<WatchedSection> sections = registry_.sections();
    update_ledger(sections, now, host, true);
    return to_json(read(ledger_.board, equipment_of(sections, nullptr), now));
} catch (const InputError &error) {
    return Json::object({{"error", error.what()}}).text + "\n";
}

Explanation Upkeep::why(const Request &request, Millis now, const Host &host, const Router &router)
{
    collect(now, host);
    return explain(request, router, ledger_, {now, unix_now()});
}

} // namespace xrrl
