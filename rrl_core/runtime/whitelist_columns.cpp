#include "rrl_core/runtime/whitelist_columns.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/address.hpp"

#include <algorithm>

namespace xrrl::whitelist {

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

std::string_view take_cell(std::string_view &line, std::string_view ends) noexcept
{
    std::size_t end = 0;
    for (bool is_quoted = false;
         end < line.size() && (is_quoted || ends.find(line[end]) == std::string_view::npos);
         ++end) {
        is_quoted ^= line[end] == '"';
    }
    const std::string_view cell = line.substr(0, end);
    line.remove_prefix(std::min(end + 1, line.size()));
    return unquoted(trimmed(cell));
}

std::string_view from_cell(std::string_view line, std::size_t column,
                           std::string_view ends) noexcept
{
    for (; column != 0; --column) {
        take_cell(line, ends);
    }
    return line;
}

bool has_traces_of_address(std::string_view text) noexcept
{
    unsigned dots = 0;
    for (const char letter : text) {
        dots = letter == '.' ? dots + 1 : letter >= '0' && letter <= '9' ? dots : 0;
        if (dots == 3) {
            return true;
        }
    }
    return text.find("::") != std::string_view::npos;
}

} // namespace xrrl::whitelist
