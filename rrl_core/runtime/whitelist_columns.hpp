// Cuts a line of a whitelist-file into its parts. Each take_ function removes what it returns.
#pragma once

#include <string>
#include <string_view>

namespace xrrl::whitelist {

inline constexpr std::string_view separators = " \t,;|";
// Within a table's cell, blanks are text.
inline constexpr std::string_view cell_ends = separators.substr(1);

inline bool is_row(std::string_view line) noexcept
{
    return line.find_first_of(cell_ends) != std::string_view::npos;
}

std::string_view unquoted(std::string_view column) noexcept;
bool begins_with_address(std::string_view column);
// Whether the text has an address in it, or a mistyped one.
bool has_traces_of_address(std::string_view text) noexcept;

std::string_view take_column(std::string_view &line) noexcept;
std::string_view take_cell(std::string_view &line, std::string_view ends = cell_ends) noexcept;
// The line without its first `column` cells.
std::string_view from_cell(std::string_view line, std::size_t column,
                           std::string_view ends) noexcept;
// Blanks may stand around the mark within a range or a subnet.
std::string take_entry(std::string_view &line);

} // namespace xrrl::whitelist
