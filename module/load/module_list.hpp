// The modules in a `module` or `global-module` list of knot.conf, and what they do to responses.
#pragma once

#include "rrl_core/dns/protocol.hpp"

#include <span>
#include <string>
#include <vector>

namespace xrrl {

struct ModuleEntry {
    enum class Role : std::uint8_t {
        other,
        // The entry is this module, under the name that it was loaded by.
        own,
        // The entry is Knot's own mod-rrl, and no dry run.
        other_limiter,
        // The entry is mod-dnsproxy with `fallback: off`, which forwards before the lookup.
        proxy_of_all,
        // The last two are mod-dnsproxy too, and forward after the lookup.
        proxy_of_refused,
        proxy_of_missing,
    };

    // The id is empty for a module without a section.
    [[nodiscard]] std::string_view id() const noexcept
    {
        const std::size_t slash = text.find('/');
        return slash != std::string::npos ? std::string_view(text).substr(slash + 1) : "";
    }

    // As knot.conf spells it: mod-name or mod-name/id.
    std::string text;
    Role role = Role::other;
};
using ModuleList = std::vector<ModuleEntry>;

// What the packet path needs to know of the modules that see a zone's queries.
struct ModuleTraits {
    static ModuleTraits of(std::span<const ModuleEntry> list, bool is_catalog) noexcept;

    // Whether mod-dnsproxy forwards such a response after the lookup.
    [[nodiscard]] bool replaces(std::uint16_t code) const noexcept
    {
        return code == rcode::refused ? replaces_refused : replaces_missing;
    }

    // A module may answer for names or types that the zone lacks, or by the client's address.
    bool makes_up_answers = false;
    // The list has mod-dnsproxy.
    bool forwards = false;
    bool is_catalog = false;
    bool replaces_refused = false;
    bool replaces_missing = false;
    bool has_other_limiter = false;
};

} // namespace xrrl
