#include "tools/convert/plan.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/name.hpp"

#include <algorithm>
#include <filesystem>

extern "C" {
#include <libknot/dname.h>
}

namespace xrrl {
namespace {

bool needs_no_quotes(char letter) noexcept
{
    return is_plain(letter, "-._");
}

std::string as_value(const std::string &text)
{
    if (!text.empty() && text[0] != '-' && std::ranges::all_of(text, needs_no_quotes)) {
        return text;
    }
    return "\"" + printable(text) + "\"";
}

// Knot stores all values of an option in 64 KiB, each with a few bytes of its own.
void check_whitelist_fits(const Section &section)
{
    std::size_t size = 0;
    for (const AddressRange &range : section.config.exempt()) {
        const std::size_t address_size = range.is_ipv4() ? 4 : 16;
        const bool is_range = to_string(range).find('-') != std::string::npos;
        size += 4 + address_size + (is_range ? 1 + address_size : 8);
    }
    if (size > 64 << 10) {
        throw InputError("the whitelist of " + section.id +
                         " is more than knot.conf can hold; it needs a "
                         "whitelist-file, which xrrl convert --whitelist-dir FOLDER writes");
    }
}

std::string option_lines(const Config &config, const OptionSpec &spec)
{
    const std::string label = "    " + std::string(spec.name) + ": ";
    std::string lines;
    if (spec.type == OptionType::networks) {
        for (const AddressRange &range : config.exempt()) {
            lines += label + to_string(range) + "\n";
        }
    } else if (spec.type == OptionType::urls) {
        const FleetSettings fleet = config.fleet().value_or(FleetSettings{});
        for (const StoreAddress &store : fleet.stores) {
            lines += label + as_value(store.url) + "\n";
        }
    } else if (spec.type == OptionType::text) {
        lines = config.path(spec.id).empty() ? "" : label + as_value(config.path(spec.id)) + "\n";
    } else if (spec.type == OptionType::path) {
        if (const std::string path = config.path(spec.id);
            spec.id == Option::socket && means_off(path)) {
            lines = label + "off\n";
        } else if (!path.empty()) {
            lines = label + "\"" + std::filesystem::absolute(path).string() + "\"\n";
        }
    } else if (const auto number = config.number(spec.id)) {
        const bool is_switch = spec.type == OptionType::boolean;
        lines =
            label + (is_switch ? (*number != 0 ? "on" : "off") : std::to_string(*number)) + "\n";
    }
    return lines;
}

std::string use_lines(const Plan &plan, bool of_zones)
{
    std::map<std::string, std::string> lines_by_owner;
    if (plan.with_cookies && !of_zones) {
        lines_by_owner["default"] = "    # So that clients with a valid cookie stay exempt.\n"
                                    "    global-module: mod-cookies\n";
    }
    for (const Use &use : plan.uses) {
        if ((use.kind == Use::Kind::in_zone) == of_zones) {
            lines_by_owner[use.where] +=
                std::string(use.kind == Use::Kind::global ? "    global-module" : "    module") +
                ": mod-xrrl/" + use.section_id + "\n";
        }
    }
    std::string text;
    for (const auto &[owner, lines] : lines_by_owner) {
        text += (of_zones ? "  - domain: " : "  - id: ") + as_value(owner) + "\n" + lines;
    }
    return text.empty() ? text : (of_zones ? "\nzone:\n" : "\ntemplate:\n") + text;
}

} // namespace

std::string Plan::add(Section section)
{
    std::string stem = section.id.substr(0, 60);
    std::ranges::replace_if(stem, std::not_fn(needs_no_quotes), '_');
    if (stem.empty() || stem[0] == '-') {
        stem.insert(0, "_");
    }
    section.id = stem;
    for (std::size_t number = sections.size() + 1; !ids.insert(section.id).second; ++number) {
        section.id = stem + "-" + std::to_string(number);
    }
    return sections.emplace_back(std::move(section)).id;
}

void Plan::use_elsewhere(const std::string &section_id, SourceLocation place, Sources &sources)
{
    std::set<std::string> exceptions;
    std::ranges::transform(uses, std::inserter(exceptions, exceptions.end()), &Use::section_id);
    const bool global_is_dry_run = std::ranges::find(sections, section_id, &Section::id)
                                       ->config.number_or_default(Option::dry_run) != 0;
    for (Section &section : sections) {
        if (!exceptions.contains(section.id)) {
            continue;
        }
        section.config.set_number(Option::override_global, 1);
        if (section.config.number_or_default(Option::dry_run) != 0) {
            sources.warn(place,
                         "unless they are a dry run too, these limits also apply to the zones of " +
                             section.id + ", which is one");
        } else if (global_is_dry_run) {
            section.config.set_number(Option::dry_run, 0);
        }
    }
    uses.push_back({Use::Kind::global, "default", section_id});
}

std::string zone_name(std::string_view text, SourceLocation place)
{
    knot_dname_storage_t wire;
    if (text.empty() ||
        knot_dname_from_str(wire, std::string(text).c_str(), sizeof wire) == nullptr) {
        throw place.error(in_quotes(text) + " is not a domain name");
    }
    return NameText(leading_name(wire)).chars;
}

std::string to_knot_conf(const Plan &plan)
{
    std::string text = "mod-xrrl:\n";
    for (const Section &section : plan.sections) {
        check_whitelist_fits(section);
        for (const std::string &comment : section.comments) {
            text += "  # " + printable(comment) + "\n";
        }
        text += "  - id: " + section.id + "\n";
        for (const OptionSpec &spec : option_table) {
            text += spec.means == spec.id ? option_lines(section.config, spec) : "";
        }
    }
    return text + use_lines(plan, false) + use_lines(plan, true);
}

} // namespace xrrl
