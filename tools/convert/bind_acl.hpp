// Works out which addresses one of BIND's address match lists accepts.
#pragma once

#include "tools/convert/bind_syntax.hpp"

namespace xrrl::bind {

// Borrows the statements. Throws InputError.
class Acls {
public:
    Acls(const std::vector<Statement> &top_level, Sources &sources);

    std::vector<AddressRange> accepted(const std::vector<Statement> &list, unsigned depth = 0);

private:
    struct Named {
        const Statement *definition;
        bool in_progress = false;
        std::optional<std::vector<AddressRange>> ranges{};
    };

    std::vector<AddressRange> matched(const Statement &element, std::span<const std::string> words,
                                      unsigned depth);
    std::vector<AddressRange> by_name(const std::string &name, SourceLocation place,
                                      unsigned depth);

    Sources &sources_;
    std::map<std::string, Named> named_;
    std::size_t ranges_handled_ = 0;
};

} // namespace xrrl::bind
