#include "rrl_core/dns/name.hpp"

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
