#include "rrl_core/runtime/whitelist_parser.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"

#include <algorithm>

namespace xrrl {
namespace {

constexpr std::size_t max_file_size = 64 << 20;
// A file with more is no list at all, and each costs an exception.
constexpr std::size_t max_errors = 1000;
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
    const std::size_t mark = column.find_first_of("/-");
    if (!Address::parse(column.substr(0, mark))) {
        return false;
    }
    // A host's name may begin with its address and a hyphen. It has a letter, as no IPv4 range has.
    const std::string_view rest =
        mark != std::string_view::npos && column[mark] == '-' ? column.substr(mark + 1) : "";
    const auto is_letter = [](char letter) { return is_plain(letter, "") && letter > '9'; };
    return std::ranges::none_of(rest, is_letter) || Address::parse(rest).has_value();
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
    for (std::size_t number = 1; !text.empty() && list.errors < max_errors; ++number) {
        std::string_view whole = take_line(text);
        std::string_view line = trimmed(take_until(whole, '#'));
        if (line.find_first_not_of(separators) == std::string_view::npos || line.starts_with(';') ||
            (list.ranges.empty() && is_heading(line))) {
            continue;
        }
        const std::string_view written = line;
        try {
            const std::string entry = take_entry(line);
            const AddressRange range = AddressRange::parse(entry);
            // A netmask or a range's end, which must not pass for a label.
            if (const std::string_view next = take_column(line); begins_with_address(next)) {
                throw InputError(in_quotes(next) + " follows the entry; write one a line, as "
                                                   "ADDRESS/LENGTH or FIRST-LAST");
            }
            list.ranges.push_back(range);
            list.lines.push_back(static_cast<std::uint32_t>(number));
            for (const auto &warning : {host_bits_warning(entry), whole_family_warning(range),
                                        lost_addresses_warning(line)}) {
                if (warning && list.warnings.size() < max_warnings) {
                    list.warnings.push_back("whitelist-file " + place_prefix(path, number) +
                                            *warning);
                }
            }
        } catch (const InputError &error) {
            if (list.errors++ == 0) {
                const char *form = foreign_form(written);
                list.first_error =
                    "whitelist-file " + place_prefix(path, number) +
                    (form == nullptr
                         ? error.what()
                         : std::string("this looks like ") + form +
                               "; the manual shows under whitelist-file how to make a list of it");
            }
        }
    }
    if (list.ranges.empty() && list.errors == 0) {
        list.warnings.push_back("whitelist-file " + printable(path) +
                                " has no entries, so it exempts nobody");
    }
    return list;
}

ParsedWhitelist read_whitelist(const std::string &path)
{
    try {
        return parse_whitelist(read_text_file(path, max_file_size), path);
    } catch (const InputError &error) {
        return {.first_error = std::string("whitelist-file ") + error.what(), .errors = 1};
    }
}

} // namespace xrrl
