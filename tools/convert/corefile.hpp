// The grammar of a Corefile, without its meaning.
#pragma once

#include "tools/convert/sources.hpp"

namespace xrrl::coredns {

// A line, and the block that it opens.
struct Directive {
    SourceLocation place;
    std::vector<std::string> words;
    std::optional<std::vector<Directive>> block;
};

// The server blocks, with imports of files and snippets in place. Throws InputError.
std::vector<Directive> parse(const Source &source, Sources &sources);

} // namespace xrrl::coredns
