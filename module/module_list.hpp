// The modules in a `module` or `global-module` list of knot.conf, and what they do to responses.
#pragma once

#include "module/knot.hpp"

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

    // As knot.conf spells it: mod-name or mod-name/id.
    std::string text;
    Role role = Role::other;
};
using ModuleList = std::vector<ModuleEntry>;

// Knot allocates to read a list, so this is not for the packet path.
class ModuleReader {
public:
    // `own_name` is that of `mod`, such as mod-xrrl.
    ModuleReader(knotd_mod_t *mod, std::string_view own_name) noexcept
        : mod_(mod), own_name_(own_name)
    {
    }

    [[nodiscard]] ModuleList global() const;
    [[nodiscard]] ModuleList of_default_template() const;
    [[nodiscard]] ModuleList of_zone(const knot_dname_t *zone) const;
    // Whether the zone's list comes from a template.
    [[nodiscard]] bool inherits_list(const knot_dname_t *zone) const noexcept;
    // A catalog zone answers only the clients whom its ACL allows a transfer.
    [[nodiscard]] bool is_catalog(const knot_dname_t *zone) const noexcept;

private:
    [[nodiscard]] ModuleList read(knotd_conf_t item) const;
    [[nodiscard]] ModuleEntry::Role role_of(std::string_view name, const knotd_conf_t &id) const;

    knotd_mod_t *mod_;
    std::string_view own_name_;
};

// What the packet path needs to know of the modules that see a zone's queries.
struct ModuleTraits {
    static ModuleTraits of(const ModuleList &list, bool is_catalog) noexcept;

    // A module may answer for names or types that the zone lacks, or by the client's address.
    bool makes_up_answers = false;
    // The list has mod-dnsproxy, which replaces a response for its rcode alone.
    bool forwards = false;
    bool is_catalog = false;
};

// An id for knotd_conf(). It borrows the bytes.
knotd_conf_t id_of(std::span<const std::uint8_t> bytes) noexcept;
// The id that Knot gives to the template of all zones.
knotd_conf_t default_id() noexcept;

} // namespace xrrl
