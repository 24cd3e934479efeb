// Record types as people write them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

namespace xrrl {

struct NamedType {
    std::uint16_t number;
    const char *mnemonic;
};
// Those that zones commonly hold.
std::span<const NamedType> named_types() noexcept;

// Returns a mnemonic such as TXT, or null for a type that is seldom seen.
const char *mnemonic_of(std::uint16_t type) noexcept;
// The mnemonic, or else as RFC 3597 writes a type.
std::string type_text(std::uint16_t type);
// Reads what type_text() writes, in either case.
std::optional<std::uint16_t> parse_type(std::string_view text);

} // namespace xrrl
