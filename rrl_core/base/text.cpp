#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <clocale>
#include <cstring>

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

std::string system_message(int code)
{
    // The host's own language may have letters that are not ASCII.
#if __GLIBC__ * 100 + __GLIBC_MINOR__ >= 232
    // This takes no lock. The locale's lock can hang the host's exit under AddressSanitizer.
    const char *message = strerrordesc_np(code);
#else
    static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
    const char *message = plain != nullptr ? strerror_l(code, plain) : nullptr;
#endif
    return message != nullptr ? message : "error " + std::to_string(code);
}

} // namespace xrrl
