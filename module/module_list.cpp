#include "module/module_list.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// With these, and with this project's own, a zone's records still decide which responses are alike.
constexpr std::string_view faithful_modules[] = {"mod-cookies",    "mod-dnstap", "mod-noudp",
                                                 "mod-onlinesign", "mod-probe",  "mod-queryacl",
                                                 "mod-rrl",        "mod-stats"};

ModuleList read_list(knotd_conf_t item, std::string_view own_name) noexcept
{
    ModuleList list;
    for (const knotd_conf_val_t &entry : std::span(item.multi, item.count)) {
        // The length of the module's name, the name, and the section's id.
        if (entry.data_len == 0 || entry.data[0] >= entry.data_len) {
            continue;
        }
        const std::string_view name(reinterpret_cast<const char *>(entry.data + 1), entry.data[0]);
        list.makes_up_answers |=
            std::ranges::count(faithful_modules, name) == 0 && !name.starts_with("mod-xrrl");
        list.forwards |= name == "mod-dnsproxy";
        list.own_count += name == own_name ? 1U : 0U;
    }
    knotd_conf_free(&item);
    return list;
}

} // namespace

knotd_conf_t default_id() noexcept
{
    static constexpr std::uint8_t text[] = "default";
    knotd_conf_t id{};
    id.single.data = text;
    id.single.data_len = sizeof text;
    return id;
}

ModuleList ModuleList::around(knotd_mod_t *mod, std::string_view own_name) noexcept
{
    const knotd_conf_t id = default_id();
    const knot_dname_t *zone = knotd_mod_zone(mod);
    return zone != nullptr
               ? of_zone(mod, zone, own_name)
               : read_list(knotd_conf(mod, "\010template", "\015global-module", &id), own_name);
}

ModuleList ModuleList::of_zone(knotd_mod_t *mod, const knot_dname_t *zone,
                               std::string_view own_name) noexcept
{
    ModuleList list = read_list(knotd_conf_zone(mod, "\006module", zone), own_name);
    // The values of none and member.
    const unsigned role = knotd_conf_zone(mod, "\014catalog-role", zone).single.option;
    list.is_catalog = role != 0 && role != 3;
    return list;
}

} // namespace xrrl
