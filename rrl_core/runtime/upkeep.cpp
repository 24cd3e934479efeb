#include "rrl_core/runtime/upkeep.hpp"

#include "rrl_core/base/text.hpp"

namespace xrrl {
namespace {

// Of the sections that show in `file`, or with null of all. It borrows from them.
Equipment equipment_of(std::span<const WatchedSection> sections, const StatusFile *file)
{
    Equipment equipment;
    std::set<std::size_t> table_sizes;
    std::set<std::string> fleets;
    std::set<std::string> whitelists;
    for (const auto &[compiled, files, is_in_use, is_beside_global] : sections) {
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

const std::vector<WatchedSection> &Upkeep::survey()
{
    const std::uint64_t version = registry_.version();
    if (surveyed_ == version) {
        return notable_;
    }
    surveyed_ = 0;
    notable_.clear();
    sources_ = {};
    using Kind = std::tuple<Resources, std::vector<StatusFile *>, std::optional<std::string>, bool>;
    std::map<Kind, std::size_t> seen;
    for (const WatchedSection &section : registry_.sections()) {
        const CompiledConfig &compiled = *section.compiled;
        Ledger::Source &source =
            sources_.by_policy.emplace(&compiled.policy, compiled.source()).first->second;
        source.is_beside_global = section.is_beside_global;
        for (StatusFile *file : section.status_files) {
            source.boards.push_back(&file->board);
        }
        const std::size_t alike =
            seen[{compiled.resources, section.status_files, compiled.socket, section.is_in_use}]++;
        if (alike == 0) {
            sources_.distinct.push_back(&source);
        }
        // The metrics show so many policies.
        if (alike < Board::shown) {
            notable_.push_back(section);
        }
    }
    surveyed_ = version;
    return notable_;
}

void Upkeep::note_failure(const char *chore, const std::exception &error, Millis now,
                          const Host &host) noexcept
try {
    if (failure_.is_news(now)) {
        host.log(Severity::error, std::string(chore) + ": " + cause_of(error) +
                                      "; it is tried again, and limiting goes on");
    }
} catch (const std::bad_alloc &) {
    // The next failure is logged instead.
    failure_ = {};
}

void Upkeep::update_ledger(Millis now, const Host &host, bool is_urgent)
{
    survey();
    for (const std::string &line : ledger_.update(sources_, {now, unix_now()}, is_urgent)) {
        host.log(Severity::notice, line);
    }
}

void Upkeep::collect(Millis now, const Host &host) noexcept
{
    attempt("reports", now, host, [&] { update_ledger(now, host, true); });
}

void Upkeep::check_tables(Millis now, const Host &host)
{
    for (const SharedTables *tables : equipment_of(survey(), nullptr).tables) {
        if (const Table &table = tables->table;
            table.crowding(Instant(now)) >= Table::too_crowded && crowding_.is_news(now)) {
            host.log(Severity::warning,
                     "the table is too small: with " + std::to_string(table.size()) +
                         " buckets, quiet networks are limited for want of room; raise table-size");
        }
    }
}

// With null it reads the board of all sections.
std::vector<Metric> Upkeep::read(StatusFile *file, Millis now)
{
    Board &board = file != nullptr ? file->board : ledger_.board;
    board.close_period(now);
    return metrics_of(board, ledger_.incidents(), equipment_of(survey(), file), {now, unix_now()});
}

void Upkeep::open_sockets(Millis now, const Host &host, const std::string &default_socket) noexcept
{
    attempt("socket", now, host, [&] {
        // Between the two steps of a zone's reload there may be no section at all.
        if (std::ranges::none_of(survey(), &WatchedSection::is_in_use)) {
            return;
        }
        std::set<std::string> paths;
        for (const WatchedSection &section : notable_) {
            if (const auto &named = section.compiled->socket; named && section.is_in_use) {
                paths.insert(*named);
            }
        }
        if (paths.empty()) {
            paths.insert(default_socket);
        }
        paths.erase("");
        sockets.keep_open(paths, now, host);
    });
}

void Upkeep::maintain(Millis now, const Host &host) noexcept
{
    attempt("reports", now, host, [&] { update_ledger(now, host, false); });
    attempt("reports", now, host, [&] { check_tables(now, host); });
    std::set<WhitelistFile *> whitelists;
    std::set<StatusFile *> status_files;
    attempt("upkeep", now, host, [&] {
        for (const auto &[compiled, files, is_in_use, is_beside_global] : survey()) {
            if (is_in_use) {
                whitelists.insert(compiled->resources.whitelist_file.get());
                status_files.insert(files.begin(), files.end());
                if (compiled->resources.fleet) {
                    compiled->resources.fleet->log_news(host);
                }
            }
        }
    });
    whitelists.erase(nullptr);
    for (WhitelistFile *whitelist : whitelists) {
        attempt("whitelist-file", now, host, [&] { whitelist->refresh(host, false); });
    }
    for (StatusFile *file : status_files) {
        if (file->is_due(now)) {
            attempt("status-file", now, host, [&] { file->write(read(file, now), now, host); });
        }
    }
}

void Upkeep::serve(Millis now, const Host &host, const Router &router) noexcept
{
    attempt("socket", now, host, [&] {
        sockets.serve(now, [&](std::string_view line) { return answer(line, now, host, router); });
    });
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
    collect(now, host);
    return to_json(read(nullptr, now));
} catch (const InputError &error) {
    return Json::object({{"error", error.what()}}).text + "\n";
}

Explanation Upkeep::why(const Request &request, Millis now, const Host &host, const Router &router)
{
    collect(now, host);
    return explain(request, router, ledger_, {now, unix_now()});
}

} // namespace xrrl
