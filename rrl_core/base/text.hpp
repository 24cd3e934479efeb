// Small helpers for reading and showing text.
#pragma once

#include <charconv>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <string_view>

namespace xrrl {

std::string_view trimmed(std::string_view text) noexcept;

// An ASCII letter or digit, or one of `marks`.
bool is_plain(char letter, std::string_view marks) noexcept;

std::string lower_case(std::string_view text);

// Writes every byte outside printable ASCII as \xNN, so that it stays text in a log or terminal.
std::string printable(std::string_view text);

// Puts a backslash before each backslash and double quote, as JSON and Prometheus want.
std::string escaped(std::string_view text);

// Printable, in quotes, and cut short if long: for naming bad input in a message.
std::string in_quotes(std::string_view text);

// Removes what stands before the first `end`, and that too, from `text`.
std::string_view take_until(std::string_view &text, char end) noexcept;

inline std::string_view take_line(std::string_view &text) noexcept
{
    return take_until(text, '\n');
}

// "PATH:LINE: ", the way a message about a file begins.
std::string place_prefix(std::string_view path, std::size_t line);

// Rounded up, with the unit.
std::string mebibytes(std::uint64_t bytes);

// "1 network", "2 networks".
std::string counted(std::uint64_t number, std::string_view noun);

// 1234567 as "1,234,567".
std::string grouped(std::uint64_t number);

// 1234 as "1.234". With printf's %f, the point would follow the host's locale.
std::string thousandths(std::uint64_t number);

// A Unix time in milliseconds, as Knot's log writes it: 2026-03-01T04:05:06+0100.
std::string local_time(std::uint64_t unix_millis);

// What errno `code` means.
std::string system_message(int code);

// What went wrong, in an operator's words.
const char *cause_of(const std::exception &error) noexcept;

// Empty unless the whole text is one number that fits.
template <class Number>
std::optional<Number> parse_number(std::string_view text) noexcept
{
    Number number{};
    const char *end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, number);
    return error == std::errc{} && stop == end ? std::optional(number) : std::nullopt;
}

} // namespace xrrl
