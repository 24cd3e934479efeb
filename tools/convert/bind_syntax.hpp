// The grammar of named.conf, without its meaning.
#pragma once

#include "tools/convert/sources.hpp"

namespace xrrl::bind {

// Words and at most one block that we care for: `view "x" IN { ... };`.
struct Statement {
    // In lower case; empty for a bare block.
    [[nodiscard]] std::string keyword() const;
    // For statements that must end with their block. Throws InputError.
    [[nodiscard]] const std::vector<Statement> &body() const;

    SourceLocation place;
    // Those before the block. A ! is a word of its own.
    std::vector<std::string> words;
    std::optional<std::vector<Statement>> block;
    // Where more follows the block, as in `controls` or after a forgotten semicolon.
    std::optional<SourceLocation> continued;
    // Where `rate-limit {` stands in the middle of the statement.
    std::optional<SourceLocation> swallowed_limit;
};

// With the includes in place. Throws InputError.
std::vector<Statement> parse(const Source &source, Sources &sources);

} // namespace xrrl::bind
