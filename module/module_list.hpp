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

// Knot allocates to read a list, so this is not for the packet path.
class ModuleReader {
public:
    // `own_name` is that of `mod`, such as mod-xrrl.
    ModuleReader(knotd_mod_t *mod, std::string_view own_name) noexcept
        : mod_(mod), own_name_(own_name)
    {
    }

    [[nodiscard]] knotd_mod_t *mod() const noexcept { return mod_; }
    [[nodiscard]] std::string_view own_name() const noexcept { return own_name_; }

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
    static ModuleTraits of(std::span<const ModuleEntry> list, bool is_catalog) noexcept;

    // Whether mod-dnsproxy forwards such a response after the lookup.
    [[nodiscard]] bool replaces(std::uint16_t rcode) const noexcept
    {
        return rcode == KNOT_RCODE_REFUSED ? replaces_refused : replaces_missing;
    }

    // A module may answer for names or types that the zone lacks, or by the client's address.
    bool makes_up_answers = false;
    // The list has mod-dnsproxy.
    bool forwards = false;
    bool is_catalog = false;
    bool replaces_refused = false;
    bool replaces_missing = false;
};

// The entries of a `module` or `global-module` item, as knot.conf spells them. It frees the item.
std::vector<std::string> entries_of(knotd_conf_t item);

// An id for knotd_conf(). It borrows the bytes.
knotd_conf_t id_of(std::span<const std::uint8_t> bytes) noexcept;
// The same for the id of a section. A NUL must follow the text.
knotd_conf_t section_id(std::string_view text) noexcept;

} // namespace xrrl
