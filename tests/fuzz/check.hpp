#pragma once

#include <cstdint>
#include <cstdlib>
#include <string_view>

// An assertion that release builds keep.
inline void check(bool holds)
{
    if (!holds) {
        std::abort();
    }
}

inline std::string_view as_text(const std::uint8_t *data, std::size_t size)
{
    return {reinterpret_cast<const char *>(data), size};
}

// Messages go to terminals and logs.
inline void check_printable(std::string_view text)
{
    for (const char letter : text) {
        check(letter == '\n' || (letter >= ' ' && letter <= '~'));
    }
}
