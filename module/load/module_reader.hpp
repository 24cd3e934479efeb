// Reads the lists of modules from Knot's configuration.
#pragma once

#include "module/knot.hpp"
#include "module/load/module_list.hpp"

namespace xrrl {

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
    // The list that names the module.
    [[nodiscard]] ModuleList own_list() const
    {
        const knot_dname_t *zone = knotd_mod_zone(mod_);
        return zone != nullptr ? of_zone(zone) : global();
    }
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

// The entries of a `module` or `global-module` item, as knot.conf spells them. It frees the item.
std::vector<std::string> entries_of(knotd_conf_t item);

// An id for knotd_conf(). It borrows the bytes.
knotd_conf_t id_of(std::span<const std::uint8_t> bytes) noexcept;
// The same for the id of a section. A NUL must follow the text.
knotd_conf_t section_id(std::string_view text) noexcept;

} // namespace xrrl
