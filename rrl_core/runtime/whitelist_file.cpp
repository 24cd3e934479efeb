#include "rrl_core/runtime/whitelist_file.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"
#include "rrl_core/system/system.hpp"

#include <sys/stat.h>
#include <utility>

namespace xrrl {
namespace {

constexpr std::size_t max_file_size = 64 << 20;
// A file changed more recently may be half written, or change again within its timestamp's tick.
constexpr Millis settle_time = 200;

constexpr std::size_t max_warnings = 10;
constexpr std::string_view separators = " \t,;|";

std::string_view unquoted(std::string_view column) noexcept
{
    const bool quoted = column.size() >= 2 && column.front() == '"' && column.back() == '"';
    return quoted ? column.substr(1, column.size() - 2) : column;
}

std::string_view take_column(std::string_view &line) noexcept
{
    line.remove_prefix(std::min(line.find_first_not_of(separators), line.size()));
    const std::string_view column = line.substr(0, line.find_first_of(separators));
    line.remove_prefix(column.size());
    return unquoted(column);
}

bool begins_with_address(std::string_view column)
{
    return Address::parse(column.substr(0, column.find_first_of("/-"))).has_value();
}

// Blanks may stand around the mark within a range or a subnet.
std::string take_entry(std::string_view &line)
{
    std::string entry(take_column(line));
    for (int part = 0; part < 2; ++part) {
        std::string_view rest = line;
        const std::string_view next = take_column(rest);
        std::string_view after = rest;
        const bool is_open = entry.ends_with('-') || entry.ends_with('/');
        const bool goes_on =
            next.starts_with('/')
                ? !next.starts_with("//")
                : next.starts_with('-') && entry.find('/') == std::string::npos &&
                      begins_with_address(next.size() > 1 ? next.substr(1) : take_column(after));
        if (!is_open && !goes_on) {
            break;
        }
        entry += next;
        line = rest;
    }
    return entry;
}

bool is_heading(std::string_view line) noexcept
{
    return line.find_first_of(",;\t|") != std::string_view::npos &&
           line.find_first_of(".:") == std::string_view::npos;
}

// The first of the columns after a label that is an address, and how many there are.
std::optional<std::string> lost_addresses_warning(std::string_view rest)
{
    std::string_view first;
    std::size_t count = 0;
    while (!rest.empty()) {
        if (const std::string_view column = take_column(rest); begins_with_address(column)) {
            first = count++ == 0 ? column : first;
        }
    }
    if (count == 0) {
        return std::nullopt;
    }
    return in_quotes(first) +
           (count > 1 ? " and " + std::to_string(count - 1) + " more are" : " is") +
           " ignored; only a line's first entry counts, so write one a line";
}

// For a line that is refused.
const char *foreign_form(std::string_view line) noexcept
{
    const auto has = [line](std::string_view part) {
        return line.find(part) != std::string_view::npos;
    };
    if (has("v=spf1") || has("ip4:") || has("ip6:") || has("\tTXT\t") || has(" TXT ") ||
        (line.starts_with('"') && !has("\":") && !has("\","))) {
        return "a TXT record's text";
    }
    if (line.starts_with('{') || line.starts_with('[')) {
        return "JSON";
    }
    if (line.starts_with("create ") || line.starts_with("add ")) {
        return "the output of ipset save";
    }
    const bool of_bind = line.starts_with("acl ") || line.starts_with("//") ||
                         line.starts_with("/*") || line.ends_with('{');
    return of_bind ? "a BIND acl" : nullptr;
}

} // namespace

ParsedWhitelist parse_whitelist(std::string_view text, std::string_view path)
{
    ParsedWhitelist list;
    for (std::size_t number = 1; !text.empty(); ++number) {
        std::string_view whole = take_line(text);
        std::string_view line = trimmed(take_until(whole, '#'));
        if (line.find_first_not_of(separators) == std::string_view::npos || line.starts_with(';') ||
            (list.ranges.empty() && is_heading(line))) {
            continue;
        }
        const std::string_view written = line;
        try {
            const std::string entry = take_entry(line);
            list.ranges.push_back(AddressRange::parse(entry));
            // A netmask or a range's end, which must not pass for a label.
            if (const std::string_view next = take_column(line); begins_with_address(next)) {
                throw InputError(in_quotes(next) + " follows the entry; write one a line, as "
                                                   "ADDRESS/LENGTH or FIRST-LAST");
            }
            for (const auto &warning : {host_bits_warning(entry), lost_addresses_warning(line)}) {
                if (warning && list.warnings.size() < max_warnings) {
                    list.warnings.push_back("whitelist-file " + place_prefix(path, number) +
                                            *warning);
                }
            }
        } catch (const InputError &error) {
            const char *form = foreign_form(written);
            throw InputError(
                place_prefix(path, number) +
                (form == nullptr
                     ? error.what()
                     : std::string("this looks like ") + form +
                           "; the manual shows under whitelist-file how to make a list of it"));
        }
    }
    return list;
}

ParsedWhitelist read_whitelist(const std::string &path)
{
    try {
        return parse_whitelist(read_text_file(path, max_file_size), path);
    } catch (const InputError &error) {
        throw InputError(std::string("whitelist-file ") + error.what());
    }
}

WhitelistFile::WhitelistFile(std::string path) : path_(std::move(path))
{
    try {
        current_ = std::make_unique<AddressSet>(read_whitelist(path_).ranges);
    } catch (const InputError &) {
        current_ = std::make_unique<AddressSet>();
    }
    live_.store(current_.get(), std::memory_order_release);
}

void WhitelistFile::refresh(const Host &host, bool at_once)
{
    // Stays zero for a missing file, which is one more state to notice once.
    struct stat status {};
    stat(path_.c_str(), &status);
    const Fingerprint fingerprint{static_cast<std::int64_t>(status.st_dev),
                                  static_cast<std::int64_t>(status.st_ino), status.st_size,
                                  status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    if (fingerprint == settled_) {
        return;
    }
    const auto changed_at =
        static_cast<Millis>(status.st_ctim.tv_sec * 1000 + status.st_ctim.tv_nsec / 1'000'000);
    const bool settled = unix_now() - changed_at >= settle_time;
    waited_ = !settled && !at_once && !waited_;
    if (waited_) {
        return;
    }
    reread(host);
    settled_ = settled ? std::optional(fingerprint) : std::nullopt;
}

void WhitelistFile::reread(const Host &host)
{
    ParsedWhitelist list;
    try {
        list = read_whitelist(path_);
    } catch (const InputError &error) {
        if (last_error_ != error.what()) {
            last_error_ = error.what();
            host.log(Severity::error, last_error_ + "; keeping the previous list");
        }
        return;
    }
    if (std::exchange(last_warnings_, list.warnings) != list.warnings) {
        for (const std::string &warning : list.warnings) {
            host.log(Severity::warning, warning);
        }
    }
    const std::string report = "whitelist-file " + printable(path_) + ": " +
                               std::to_string(list.ranges.size()) + " entries";
    std::unique_ptr<const AddressSet> other = std::make_unique<AddressSet>(std::move(list.ranges));
    if (*other == *current_ && last_error_.empty()) {
        return;
    }
    last_error_.clear();
    current_.swap(other);
    live_.store(current_.get(), std::memory_order_release);
    host.wait_for_readers();
    host.log(Severity::info, report);
}

} // namespace xrrl
