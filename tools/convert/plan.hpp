// The knot.conf sections that a command has arrived at.
#pragma once

#include "tools/convert/sources.hpp"

namespace xrrl {

struct Section {
    std::string id;
    Config config;
    std::vector<std::string> comments{};
};

// A line of a template or zone that switches a section on.
struct Use {
    enum class Kind { global, in_template, in_zone };
    Kind kind;
    // The template's id or the zone's name.
    std::string where;
    std::string section_id;
};

struct Plan {
    // Returns the id that the section got: safe in knot.conf, and unlike any other.
    std::string add(Section section);

    // For a limit on everything, from which the zones in `uses` so far are exceptions.
    void use_elsewhere(const std::string &section_id, SourceLocation place, Sources &sources);

    std::vector<Section> sections;
    std::vector<Use> uses{};
    std::set<std::string> ids{};
    bool with_cookies = false;
};

// Checks the name, and gives it in lower case with its final dot. Throws InputError.
std::string zone_name(std::string_view text, SourceLocation place);

// Throws InputError for a whitelist that is too long for knot.conf.
std::string to_knot_conf(const Plan &plan);

} // namespace xrrl
