#include "module/load/module_reader.hpp"

#include <algorithm>
#include <memory>

namespace xrrl {

using Role = ModuleEntry::Role;

knotd_conf_t id_of(std::span<const std::uint8_t> bytes) noexcept
{
    knotd_conf_t id{};
    id.single.data = bytes.data();
    id.single.data_len = bytes.size();
    return id;
}

knotd_conf_t section_id(std::string_view text) noexcept
{
    return id_of(
        {reinterpret_cast<const std::uint8_t *>(text.data()), text.empty() ? 0 : text.size() + 1});
}

Role ModuleReader::role_of(std::string_view name, const knotd_conf_t &id) const
{
    const auto is_on = [&](const char *section, const char *item) {
        return knotd_conf(mod_, section, item, &id).single.boolean;
    };
    if (name == own_name_) {
        return Role::own;
    }
    if (name == "mod-rrl") {
        const bool is_dry_run = knot::has_protocol_hooks && id.single.data_len != 0 &&
                                is_on("\007mod-rrl", "\007dry-run");
        return is_dry_run ? Role::other : Role::other_limiter;
    }
    if (constexpr const char *proxy = "\014mod-dnsproxy"; name == proxy + 1) {
        return !is_on(proxy, "\010fallback")        ? Role::proxy_of_all
               : is_on(proxy, "\016catch-nxdomain") ? Role::proxy_of_missing
                                                    : Role::proxy_of_refused;
    }
    return Role::other;
}

std::vector<std::string> entries_of(knotd_conf_t item)
{
    const std::unique_ptr<knotd_conf_t, void (*)(knotd_conf_t *)> freed(&item, knotd_conf_free);
    std::vector<std::string> entries;
    for (const knotd_conf_val_t &entry : std::span(item.multi, item.count)) {
        // An entry is the length of the module's name, the name, and the section's id with its NUL.
        if (entry.data_len == 0 || entry.data[0] >= entry.data_len) {
            continue;
        }
        const char *const name = reinterpret_cast<const char *>(entry.data + 1);
        std::string &text = entries.emplace_back(name, entry.data[0]);
        if (const std::size_t id_size = entry.data_len - 1 - entry.data[0]; id_size > 1) {
            (text += '/').append(name + entry.data[0], id_size - 1);
        }
    }
    return entries;
}

ModuleList ModuleReader::read(knotd_conf_t item) const
{
    ModuleList list;
    for (std::string &text : entries_of(item)) {
        ModuleEntry &entry = list.emplace_back(ModuleEntry{std::move(text)});
        entry.role = role_of(std::string_view(entry.text).substr(0, entry.text.find('/')),
                             section_id(entry.id()));
    }
    return list;
}

ModuleList ModuleReader::global() const
{
    const knotd_conf_t id = section_id("default");
    return read(knotd_conf(mod_, "\010template", "\015global-module", &id));
}

ModuleList ModuleReader::of_default_template() const
{
    const knotd_conf_t id = section_id("default");
    return read(knotd_conf(mod_, "\010template", "\006module", &id));
}

ModuleList ModuleReader::of_zone(const knot_dname_t *zone) const
{
    return read(knotd_conf_zone(mod_, "\006module", zone));
}

bool ModuleReader::inherits_list(const knot_dname_t *zone) const noexcept
{
    const knotd_conf_t id = id_of({zone, knot_dname_size(zone)});
    knotd_conf_t list = knotd_conf(mod_, "\004zone", "\006module", &id);
    const bool is_own = list.count != 0;
    knotd_conf_free(&list);
    return !is_own;
}

bool ModuleReader::is_catalog(const knot_dname_t *zone) const noexcept
{
    constexpr unsigned none = 0;
    constexpr unsigned member = 3;
    const unsigned role = knotd_conf_zone(mod_, "\014catalog-role", zone).single.option;
    return role != none && role != member;
}

} // namespace xrrl
