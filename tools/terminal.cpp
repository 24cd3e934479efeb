#include "tools/terminal.hpp"

#include "rrl_core/base/text.hpp"

#include <cmath>
#include <iostream>
#include <unistd.h>

namespace xrrl {
namespace {

std::string styled_for(int descriptor, Style style, const std::string &text)
{
    constexpr const char *codes[] = {"\033[1m", "\033[32m", "\033[31m"};
    const char *refusal = std::getenv("NO_COLOR"); // NOLINT(concurrency-mt-unsafe)
    if (isatty(descriptor) == 0 || (refusal != nullptr && refusal[0] != '\0')) {
        return text;
    }
    return codes[static_cast<int>(style)] + text + "\033[0m";
}

void tell(Style style, const std::string &label, std::string_view text)
{
    show_progress("");
    std::cerr << "xrrl: " << styled_for(STDERR_FILENO, style, label) << " " << printable(text)
              << "\n";
}

} // namespace

std::string styled(Style style, const std::string &text)
{
    return styled_for(STDOUT_FILENO, style, text);
}

void warn(std::string_view text)
{
    tell(Style::bold, "warning:", text);
}

void report_error(std::string_view text)
{
    tell(Style::red, "error:", text);
}

void show_progress(const std::string &text)
{
    static bool shown = false;
    if (isatty(STDERR_FILENO) != 0 && (shown || !text.empty())) {
        std::cerr << "\r\033[K" << text << std::flush;
        shown = !text.empty();
    }
}

std::string decimal(double number)
{
    const auto tenths = static_cast<std::uint64_t>(std::llround(std::max(number, 0.0) * 10));
    return grouped(tenths / 10) + "." + std::to_string(tenths % 10);
}

std::string format_table(const std::vector<Row> &rows, std::string_view alignment)
{
    std::vector<std::size_t> widths(alignment.size());
    for (const Row &row : rows) {
        for (std::size_t column = 0; column < row.size(); ++column) {
            widths[column] = std::max(widths[column], row[column].size());
        }
    }
    std::string text;
    for (const Row &row : rows) {
        std::string line;
        for (std::size_t column = 0; column < row.size(); ++column) {
            const std::string padding(widths[column] - row[column].size(), ' ');
            line +=
                (alignment[column] == 'r' ? padding + row[column] : row[column] + padding) + "  ";
        }
        line.erase(line.find_last_not_of(' ') + 1);
        text += (&row == &rows.front() ? styled(Style::bold, line) : line) + "\n";
    }
    return text;
}

} // namespace xrrl
