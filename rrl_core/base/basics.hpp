// Vocabulary that every part of the core shares.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <stdexcept>

namespace xrrl {

using Bytes = std::span<const std::uint8_t>;

// Monotonic time from any origin.
using Millis = std::uint64_t;
inline constexpr Millis one_second = 1000;

inline constexpr std::size_t cache_line = 64;

// The user's input is wrong. The message is meant for the user.
class InputError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

template <class Word>
Word load_unaligned(const void *at) noexcept
{
    Word word{};
    std::memcpy(&word, at, sizeof word);
    return word;
}

inline std::uint16_t load_be16(const std::uint8_t *at) noexcept
{
    return static_cast<std::uint16_t>(at[0] << 8 | at[1]);
}

__extension__ using Uint128 = unsigned __int128;

inline std::uint64_t high_half(Uint128 wide) noexcept
{
    return static_cast<std::uint64_t>(wide >> 64);
}

} // namespace xrrl
