#include "module/load/schema.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/checks.hpp"
#include "rrl_core/system/system.hpp"

#include <algorithm>
#include <cstdio>
#include <set>

namespace xrrl {
namespace {

// Knot's item names begin with their length.
constexpr auto item_names = [] {
    std::array<std::array<yp_name_t, 24>, option_table.size()> names{};
    for (std::size_t index = 0; index < names.size(); ++index) {
        const std::string_view name = option_table[index].name;
        names[index][0] = static_cast<yp_name_t>(name.size());
        std::copy(name.begin(), name.end(), &names[index][1]);
    }
    return names;
}();

const yp_name_t *item_name(const OptionSpec &spec) noexcept
{
    return item_names[static_cast<std::size_t>(spec.id)].data();
}

yp_item_t item_for(const OptionSpec &spec) noexcept
{
    yp_item_t item{};
    item.name = item_name(spec);
    switch (spec.type) {
    case OptionType::boolean:
        item.type = YP_TBOOL;
        break;
    case OptionType::networks:
        item.type = YP_TNET;
        item.flags = YP_FMULTI;
        break;
    case OptionType::urls:
        item.flags = YP_FMULTI;
        [[fallthrough]];
    case OptionType::path:
    case OptionType::text:
        item.type = YP_TSTR;
        break;
    default:
        item.type = YP_TINT;
        item.var.i.min = spec.min;
        item.var.i.max = spec.max;
        item.var.i.dflt = spec.fallback;
        item.var.i.unit = spec.type == OptionType::seconds ? YP_STIME
                          : spec.type == OptionType::size  ? YP_SSIZE
                                                           : YP_SNONE;
    }
    return item;
}

void add_network(Config &config, const OptionSpec &spec, const knotd_conf_val_t &value)
{
    // Newer Knot also takes a UNIX socket here. Its clients are never limited anyway.
    Address first;
    if (!first.read_socket(&value.addr)) {
        return;
    }
    if (Address last; last.read_socket(&value.addr_max)) {
        if (last < first) {
            throw InputError(std::string(spec.name) + ": the range " + to_string({first, last}) +
                             " ends before it starts");
        }
        config.add_exempt({first, last});
        return;
    }
    const unsigned offset = value.addr.ss_family == AF_INET ? Address::ipv4_offset : 0;
    const unsigned bits =
        value.addr_mask < 0 ? 128 : offset + static_cast<unsigned>(value.addr_mask);
    if (const auto range = AddressRange::from_prefix(first, bits);
        range.first == first || (first.is_ipv4() && offset == 0)) {
        config.add_exempt(range);
    } else {
        // The subnet is set as text, so that the parser warns of the host bits.
        config.set(spec.name, NetworkText(first).chars + ("/" + std::to_string(bits - offset)));
    }
}

// `get` fetches an item; the check and the load have different ways to.
Config read_items(std::string_view module_name, const auto &get)
{
    Config config;
    for (const OptionSpec &spec : option_table) {
        knotd_conf_t item = get(item_name(spec));
        if (item.count == 0) {
            continue;
        }
        const std::unique_ptr<knotd_conf_t, void (*)(knotd_conf_t *)> freed(&item, knotd_conf_free);
        switch (spec.type) {
        case OptionType::boolean:
            config.set_number(spec.id, item.single.boolean ? 1 : 0);
            break;
        case OptionType::networks:
            for (const knotd_conf_val_t &value : std::span(item.multi, item.count)) {
                add_network(config, spec, value);
            }
            break;
        case OptionType::urls:
            for (const knotd_conf_val_t &value : std::span(item.multi, item.count)) {
                config.set(spec.name, value.string);
            }
            break;
        case OptionType::text:
            config.set(spec.name, item.single.string);
            break;
        case OptionType::path:
            // knotc checks the path too, and knotd -d moves to /.
            if (item.single.string[0] != '/' &&
                !(spec.id == Option::socket && means_off(item.single.string))) {
                throw InputError(std::string(spec.name) + " must be an absolute path");
            }
            config.set_path(spec.id, item.single.string);
            break;
        default:
            config.set_number(spec.id, item.single.integer);
        }
    }
    if (module_name == "mod-rrl") {
        config.keep_knots_meaning();
    }
    return config;
}

// Knot checks a file's sections as it reads them, and so before any template. The answer is false
// there.
bool is_known_to_be_global(const knotd_conf_check_args_t &args, std::string_view module_name)
{
    const yp_item_t templates{.name = "\010template"};
    const knotd_conf_t id = section_id("default");
    knotd_conf_check_args_t of_template = args;
    of_template.item = &templates;
    of_template.id = id.single.data;
    of_template.id_len = id.single.data_len;
    const std::string_view own_id = reinterpret_cast<const char *>(args.id);
    return std::ranges::any_of(entries_of(knotd_conf_check_item(&of_template, "\015global-module")),
                               [&](const std::string &entry) {
                                   return entry == std::string(module_name) + "/" +
                                                       std::string(own_id) ||
                                          (entry == module_name && own_id == "default");
                               });
}

// Throws InputError and std::bad_alloc.
void check(knotd_conf_check_args_t *args)
{
    const std::string_view module_name(args->item->name + 1,
                                       static_cast<std::size_t>(args->item->name[0]));
    const Config config = read_items(
        module_name, [args](const yp_name_t *name) { return knotd_conf_check_item(args, name); });
    const Policy policy = check_config(config);
    // knotd runs this callback too, at each start, reload and commit. It warns as it loads.
    if (static const bool is_operators = has_argument("conf-check"); is_operators) {
        const auto warn = [](Severity, const std::string &line) {
            (void)std::fprintf(stderr, "warning: %s\n", line.c_str());
        };
        log_warnings(config, policy, warn);
        check_fleet_files(config, warn);
        // Many sections may share one long list.
        static std::set<std::string> checked;
        if (const std::string path = config.path(Option::whitelist_file); !checked.contains(path)) {
            check_whitelist_file(config, warn);
            checked.insert(path);
        }
    }
    if (policy.overrides && args->id != nullptr && is_known_to_be_global(*args, module_name)) {
        throw InputError(override_in_global_section);
    }
    if (policy.limits.time != 0 && !knot::has_protocol_hooks) {
        throw InputError("time-rate-limit needs Knot DNS 3.4 or later; remove it and "
                         "time-instant-limit");
    }
}

} // namespace

const std::array<yp_item_t, option_table.size() + 1> schema = []() noexcept {
    std::array<yp_item_t, option_table.size() + 1> items{};
    std::ranges::transform(option_table, items.begin(), item_for);
    return items;
}();

int check_section(knotd_conf_check_args_t *args) noexcept
{
    try {
        // A moment's lack of memory must not keep a server from starting.
        try {
            check(args);
        } catch (const std::bad_alloc &) {
            check(args);
        }
        return KNOT_EOK;
    } catch (const std::exception &error) {
        // Knot reads the text after we return.
        static thread_local std::array<char, 512> message;
        (void)std::snprintf(message.data(), message.size(), "%s", cause_of(error));
        args->err_str = message.data();
        return KNOT_EINVAL;
    }
}

Config read_own_section(const ModuleReader &reader)
{
    return read_items(reader.own_name(),
                      [&](const yp_name_t *name) { return knotd_conf_mod(reader.mod(), name); });
}

Config read_section(const ModuleReader &reader, std::string_view id)
{
    const std::string_view module_name = reader.own_name();
    const std::string section = static_cast<char>(module_name.size()) + std::string(module_name);
    const knotd_conf_t key = section_id(id);
    return read_items(module_name, [&](const yp_name_t *name) {
        return knotd_conf(reader.mod(), section.c_str(), name, &key);
    });
}

} // namespace xrrl
