// The rate limiting in a knot.conf, read with libknot's own parser.
#pragma once

#include "tools/convert/plan.hpp"

namespace xrrl {

struct KnotSection {
    // As a template or zone names it.
    [[nodiscard]] std::string reference() const { return id.empty() ? module : module + "/" + id; }

    SourceLocation place;
    // mod-rrl or mod-xrrl.
    std::string module;
    // Empty where the module is used without a section.
    std::string id;
    std::vector<Setting> settings{};
    // From the server section of Knot 2.
    bool is_of_server = false;
};

struct KnotConf {
    [[nodiscard]] bool is_global(const KnotSection &section) const;

    std::deque<KnotSection> sections;
    // Their section_id is a reference, such as mod-rrl/default.
    std::vector<std::pair<SourceLocation, Use>> uses;
};

// Throws InputError.
KnotConf read_knot_conf(const Source &source, Sources &sources);

// A mod-rrl section in xrrl's words, with Knot's defaults. Throws InputError.
Section read_builtin_section(const KnotSection &source, Sources &sources);

} // namespace xrrl
