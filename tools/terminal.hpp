// Output for people: warnings, tables and progress. Colour only on a terminal.
#pragma once

#include "rrl_core/base/text.hpp"

#include <string>
#include <vector>

namespace xrrl {

enum class Style { bold, green, red };

// For standard output.
std::string styled(Style style, const std::string &text);

// To standard error, and printable whatever the text holds.
void warn(std::string_view text);
void report_error(std::string_view text);

// Rewrites one line on standard error if that is a terminal. Empty text clears it.
void show_progress(const std::string &text);

// With one decimal.
std::string decimal(double number);

using Row = std::vector<std::string>;
// The first row is the heading. `alignment` has an l or r for each column.
std::string format_table(const std::vector<Row> &rows, std::string_view alignment);

} // namespace xrrl
