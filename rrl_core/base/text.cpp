#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <array>
#include <clocale>
#include <cstring>
#include <ctime>

namespace xrrl {

std::string_view trimmed(std::string_view text) noexcept
{
    constexpr std::string_view blanks = " \t\r\n\v\f";
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    text.remove_suffix(text.size() - (text.find_last_not_of(blanks) + 1));
    return text;
}

bool is_plain(char letter, std::string_view marks) noexcept
{
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
           (letter >= '0' && letter <= '9') || marks.find(letter) != std::string_view::npos;
}

std::string lower_case(std::string_view text)
{
    std::string lower(text);
    for (char &letter : lower) {
        if (letter >= 'A' && letter <= 'Z') {
            letter = static_cast<char>(letter - 'A' + 'a');
        }
    }
    return lower;
}

std::string printable(std::string_view text)
{
    constexpr std::string_view digits = "0123456789abcdef";
    std::string shown;
    for (const char letter : text) {
        const auto byte = static_cast<unsigned char>(letter);
        if (byte >= ' ' && byte <= '~') {
            shown += letter;
        } else {
            shown += {'\\', 'x', digits[byte >> 4], digits[byte & 15]};
        }
    }
    return shown;
}

std::string escaped(std::string_view text)
{
    std::string result;
    for (const char letter : text) {
        result.append(letter == '\\' || letter == '"' ? 1 : 0, '\\') += letter;
    }
    return result;
}

std::string in_quotes(std::string_view text)
{
    constexpr std::size_t longest = 90;
    return "'" + printable(text.substr(0, longest)) + (text.size() > longest ? "...'" : "'");
}

std::string_view take_until(std::string_view &text, char end) noexcept
{
    const std::string_view part(text.data(), std::min(text.find(end), text.size()));
    text.remove_prefix(std::min(part.size() + 1, text.size()));
    return part;
}

std::string place_prefix(std::string_view path, std::size_t line)
{
    return printable(path) + ":" + std::to_string(line) + ": ";
}

std::string mebibytes(std::uint64_t bytes)
{
    return std::to_string((bytes + (1 << 20) - 1) >> 20) + " MiB";
}

std::string grouped(std::uint64_t number)
{
    std::string digits = std::to_string(number);
    for (std::size_t at = digits.size(); at > 3; at -= 3) {
        digits.insert(at - 3, ",");
    }
    return digits;
}

std::string thousandths(std::uint64_t number)
{
    return std::to_string(number / 1000) + "." + std::to_string(number % 1000 + 1000).substr(1);
}

std::string counted(std::uint64_t number, std::string_view noun)
{
    return std::to_string(number) + " " + std::string(noun) + (number == 1 ? "" : "s");
}

std::string local_time(std::uint64_t unix_millis)
{
    const auto seconds = static_cast<std::time_t>(unix_millis / 1000);
    std::tm parts{};
    std::array<char, 48> text{};
    return localtime_r(&seconds, &parts) != nullptr &&
                   std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S%z", &parts) != 0
               ? text.data()
               : "?";
}

std::string system_message(int code)
{
    // The host's own language may have letters that are not ASCII.
#if __GLIBC__ * 100 + __GLIBC_MINOR__ >= 232
    // strerrordesc_np() avoids the locale's lock, which can hang the host's exit under
    // AddressSanitizer.
    const char *message = strerrordesc_np(code);
#else
    static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
    const char *message = plain != nullptr ? strerror_l(code, plain) : nullptr;
#endif
    return message != nullptr ? message : "error " + std::to_string(code);
}

const char *cause_of(const std::exception &error) noexcept
{
    return dynamic_cast<const std::bad_alloc *>(&error) != nullptr ? "not enough memory"
                                                                   : error.what();
}

} // namespace xrrl
