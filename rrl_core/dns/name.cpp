#include "rrl_core/dns/name.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>

namespace xrrl {
namespace {

constexpr std::uint8_t max_label_size = 63;

std::uint8_t lower(std::uint8_t byte) noexcept
{
    return byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte;
}

bool has_label(Name name) noexcept
{
    return !name.empty() && name[0] != 0 && name[0] < name.size();
}

Name parent_of(Name name) noexcept
{
    return name.subspan(name[0] + 1U);
}

char *write_escaped(char *out, std::uint8_t byte) noexcept
{
    if ((byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || byte == '-' ||
        byte == '_' || byte == '*' || byte == '/') {
        *out++ = static_cast<char>(byte);
        return out;
    }
    *out++ = '\\';
    for (const int place : {100, 10, 1}) {
        *out++ = static_cast<char>('0' + byte / place % 10);
    }
    return out;
}

// Takes one letter or escape off the front. The result is empty for a broken escape.
std::optional<std::uint8_t> take_byte(std::string_view &text) noexcept
{
    const bool is_escape = text[0] == '\\';
    const bool is_decimal = is_escape && text.size() > 1 && text[1] >= '0' && text[1] <= '9';
    const std::size_t size = is_decimal ? 4 : is_escape ? 2 : 1;
    if (text.size() < size) {
        return std::nullopt;
    }
    const std::string_view taken = text.substr(0, size);
    text.remove_prefix(size);
    return is_decimal ? parse_number<std::uint8_t>(taken.substr(1))
                      : static_cast<std::uint8_t>(taken.back());
}

} // namespace

Name leading_name(Bytes bytes) noexcept
{
    const std::size_t limit = std::min(bytes.size(), max_name_size);
    for (std::size_t at = 0; at < limit && bytes[at] <= max_label_size; at += bytes[at] + 1U) {
        if (bytes[at] == 0) {
            return bytes.first(at + 1);
        }
    }
    return {};
}

unsigned label_count(Name name) noexcept
{
    unsigned count = 0;
    for (; has_label(name); name = parent_of(name)) {
        ++count;
    }
    return count;
}

Name ancestor(Name name, unsigned labels) noexcept
{
    for (unsigned count = label_count(name); count > labels; --count) {
        name = parent_of(name);
    }
    return name;
}

bool same_name(Name a, Name b) noexcept
{
    // Names mostly have the same case, and the first comparison is many times quicker.
    return a.size() == b.size() && (std::equal(a.begin(), a.end(), b.begin()) ||
                                    std::ranges::equal(a, b, {}, lower, lower));
}

bool is_below(Name name, Name parent) noexcept
{
    return name.size() > parent.size() && same_name(ancestor(name, label_count(parent)), parent);
}

std::vector<std::uint8_t> lower_case(Name name)
{
    std::vector<std::uint8_t> lowered(name.size());
    std::ranges::transform(name, lowered.begin(), lower);
    return lowered;
}

std::vector<std::uint8_t> parse_name(std::string_view text)
{
    const auto refusal = [text](const char *cause) {
        return InputError(in_quotes(text) + " is no domain name: " + cause);
    };
    std::vector<std::uint8_t> wire;
    for (std::string_view rest = text == "." ? "" : text; !rest.empty();
         rest.remove_prefix(rest.empty() ? 0 : 1)) {
        const std::size_t label = wire.size();
        wire.push_back(0);
        while (!rest.empty() && rest[0] != '.') {
            const std::optional<std::uint8_t> byte = take_byte(rest);
            if (!byte) {
                throw refusal("an escape is neither \\DDD up to 255 nor \\ and a letter");
            }
            wire.push_back(*byte);
        }
        const std::size_t size = wire.size() - label - 1;
        if (size == 0 || size > max_label_size) {
            throw refusal("a label takes 1 to 63 bytes");
        }
        wire[label] = static_cast<std::uint8_t>(size);
    }
    wire.push_back(0);
    if (wire.size() > max_name_size) {
        throw refusal("it is over 255 bytes long");
    }
    return wire;
}

NameCopy::NameCopy(Name name) noexcept
    : size_(static_cast<std::uint8_t>(std::min(name.size(), max_name_size)))
{
    std::copy_n(name.begin(), size_, bytes_.begin());
}

NameText::NameText(Name name, bool below_wildcard) noexcept
{
    char *out = chars;
    if (below_wildcard) {
        *out++ = '*';
        *out++ = '.';
    }
    for (Name rest = name.first(std::min(name.size(), max_name_size)); has_label(rest);
         rest = parent_of(rest)) {
        for (const std::uint8_t byte : rest.subspan(1, rest[0])) {
            out = write_escaped(out, lower(byte));
        }
        *out++ = '.';
    }
    if (out == chars && !name.empty()) {
        *out = '.';
    }
}

} // namespace xrrl
