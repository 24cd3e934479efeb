// Knot's own mod-rrl.
#include "rrl_core/base/text.hpp"
#include "rrl_core/config/policy.hpp"
#include "tools/convert/formats.hpp"
#include "tools/convert/knot_conf.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// Knot 3.4 replaced the module by one that counts per address. Only that one has these options,
// or can do without a rate-limit.
bool is_for_newer_knot(const Config &config)
{
    constexpr Option newer[] = {Option::instant_limit, Option::time_rate_limit,
                                Option::time_instant_limit, Option::log_period, Option::dry_run};
    return config.number_or_default(Option::rate_limit) == 0 ||
           std::ranges::any_of(
               newer, [&config](Option option) { return config.number(option).has_value(); });
}

bool is_builtin_option(const Setting &setting)
{
    constexpr std::string_view names[] = {"rate-limit", "instant-limit",   "slip",
                                          "table-size", "whitelist",       "log-period",
                                          "dry-run",    "time-rate-limit", "time-instant-limit"};
    return std::ranges::count(names, setting.name) != 0 || !find_option(setting.name);
}

} // namespace

Section read_builtin_section(const KnotSection &source, Sources &sources)
{
    Section section{source.id.empty() ? "default" : source.id};
    Config &config = section.config;
    for (const Setting &setting : source.settings) {
        if (!find_option(setting.name)) {
            sources.warn(setting.place,
                         "xrrl has no option " + in_quotes(setting.name) + ", so it is left out");
        } else if (setting.name == "whitelist" && setting.value.starts_with('/')) {
            sources.warn(setting.place, in_quotes(setting.value) +
                                            " is left out: xrrl never limits a UNIX socket");
        } else {
            setting.apply_to(config);
        }
    }
    if (!std::ranges::all_of(source.settings, is_builtin_option)) {
        section.comments = {"Read as xrrl's own mod-rrl means it."};
    } else if (!is_for_newer_knot(config)) {
        if (!source.is_of_server) {
            section.comments = {
                "Read as Knot 3.2 and 3.3 mean it. If it is from 3.4 or later, where",
                "rate-limit counts per address, add instant-limit: 125."};
        }
        add_defaults(config, {{Option::burst, 4},
                              {Option::window, 0},
                              {Option::slip, 1},
                              {Option::ipv4_prefix_length, 24},
                              {Option::ipv6_prefix_length, 56},
                              {Option::table_size, 393241}});
    } else {
        section.comments = {"Read as Knot 3.4.3 and later mean it: per address."};
        add_defaults(config, {{Option::address_rate_limit,
                               config.number(Option::rate_limit).value_or(newer_knot::rate_limit)},
                              {Option::instant_limit, newer_knot::instant_limit},
                              {Option::slip, 1},
                              {Option::table_size, 524288}});
        config.set_number(Option::rate_limit, 0);
        if (config.number(Option::time_rate_limit) || config.number(Option::time_instant_limit)) {
            add_defaults(config, {{Option::time_rate_limit, newer_knot::time_rate_limit},
                                  {Option::time_instant_limit, newer_knot::time_instant_limit}});
        }
    }
    config.keep_knots_meaning();
    add_defaults(config, {{Option::recommended, 1}});
    check_section(config, source.place);
    return section;
}

Plan from_knot(const Source &source, Sources &sources)
{
    const KnotConf conf = read_knot_conf(source, sources);
    Plan plan;
    std::map<std::string, std::string> ids;
    for (const KnotSection &section : conf.sections) {
        if (section.module == "mod-rrl") {
            const Section converted = read_builtin_section(section, sources);
            if (converted.config.number(Option::instant_limit) &&
                !converted.config.number(Option::time_rate_limit)) {
                sources.warn(section.place,
                             "Knot 3.4 also limits CPU time unless told not to; to keep that, add "
                             "time-rate-limit: 5000 and time-instant-limit: 5000");
            }
            ids[section.reference()] = plan.add(converted);
        }
    }
    for (const auto &[place, use] : conf.uses) {
        if (const auto id = ids.find(use.section_id); id != ids.end()) {
            const bool in_zone = use.kind == Use::Kind::in_zone;
            plan.uses.push_back(
                {use.kind, in_zone ? zone_name(use.where, place) : use.where, id->second});
        } else if (use.section_id.starts_with("mod-rrl")) {
            throw place.error("there is no section " + in_quotes(use.section_id));
        }
    }
    return plan;
}

} // namespace xrrl
