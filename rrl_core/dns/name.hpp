// Domain names in uncompressed wire format.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <array>
#include <string_view>
#include <vector>

namespace xrrl {

// Borrowed bytes, root label included. Empty means no name. The functions here stay within the
// span whatever it holds.
using Name = Bytes;

inline constexpr std::size_t max_name_size = 255;

// For a name that is kept in a string. Both borrow the bytes.
inline Name as_name(std::string_view bytes) noexcept
{
    return {reinterpret_cast<const std::uint8_t *>(bytes.data()), bytes.size()};
}
inline std::string_view bytes_of(Name name) noexcept
{
    return {reinterpret_cast<const char *>(name.data()), name.size()};
}

// The name that `bytes` begin with; empty if there is no whole uncompressed one.
Name leading_name(Bytes bytes) noexcept;

// The root label is not counted, as in an RRSIG.
unsigned label_count(Name name) noexcept;

// The ancestor that has `labels` labels; the name itself if it has no more.
Name ancestor(Name name, unsigned labels) noexcept;

// The comparison ignores letter case.
bool same_name(Name a, Name b) noexcept;

bool is_below(Name name, Name parent) noexcept;

inline bool is_wildcard(Name name) noexcept
{
    return name.size() > 2 && name[0] == 1 && name[1] == '*';
}

std::vector<std::uint8_t> lower_case(Name name);

// From presentation format, with or without the last dot. Throws InputError.
std::vector<std::uint8_t> parse_name(std::string_view text);

// A name that owns its bytes.
class NameCopy {
public:
    NameCopy() = default;
    explicit NameCopy(Name name) noexcept;
    [[nodiscard]] Name view() const noexcept { return {bytes_.data(), size_}; }

private:
    std::uint8_t size_ = 0;
    std::array<std::uint8_t, max_name_size> bytes_{};
};

// Presentation format in lower case. Anything but letters, digits and -_*/ becomes \DDD, so the
// result is safe in logs, terminals and between quotes.
struct NameText {
    explicit NameText(Name name, bool below_wildcard = false) noexcept;
    char chars[4 * max_name_size + 4]{};
};

} // namespace xrrl
