// The rrl plugin of CoreDNS.
#include "rrl_core/base/text.hpp"
#include "tools/convert/corefile.hpp"
#include "tools/convert/formats.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace xrrl {
namespace {

using coredns::Directive;

constexpr std::string_view whole_options[] = {"ipv4-prefix-length", "ipv6-prefix-length",
                                              "max-table-size"};
constexpr std::string_view fractional_options[] = {"responses-per-second",
                                                   "nodata-per-second",
                                                   "nxdomains-per-second",
                                                   "referrals-per-second",
                                                   "errors-per-second",
                                                   "requests-per-second",
                                                   "window"};

bool has_placeholder(std::string_view word)
{
    return word.find("{$") != std::string_view::npos || word.find("{%") != std::string_view::npos;
}

bool is_within(const std::string &zone, const std::string &parent)
{
    return parent == "." || zone == parent || zone.ends_with("." + parent);
}

// A subnet stands for its reverse zones, which end on a label: an octet, or for IPv6 a nibble.
std::vector<std::string> reverse_zones(const AddressRange &range, unsigned length)
{
    const unsigned step = range.is_ipv4() ? 8 : 4;
    const unsigned width = range.is_ipv4() ? 32 : 128;
    const unsigned labels = (length + step - 1) / step;
    const Uint128 base = Uint128{range.first.high} << 64 | range.first.low;
    std::vector<std::string> zones;
    for (unsigned index = 0; index < 1U << (labels * step - length); ++index) {
        std::string zone = range.is_ipv4() ? "in-addr.arpa." : "ip6.arpa.";
        for (unsigned label = 1; label <= labels; ++label) {
            const unsigned value =
                (static_cast<unsigned>(base >> (width - label * step)) & ((1U << step) - 1)) +
                (label == labels ? index : 0);
            zone.insert(
                0,
                (step == 8 ? std::to_string(value) : std::string{"0123456789abcdef"[value]}) + ".");
        }
        zones.push_back(zone);
    }
    return zones;
}

class Converter {
public:
    explicit Converter(Sources &sources) : sources_(sources) {}

    Plan run(const std::vector<Directive> &servers)
    {
        for (const Directive &server : servers) {
            convert_server(server);
        }
        const auto root = chosen_.find(".");
        const std::string for_root = root != chosen_.end() ? root->second.section_id : "";
        std::string unlimited;
        for (const auto &[zone, choice] : chosen_) {
            if (choice.section_id == for_root) {
                continue;
            }
            if (choice.section_id.empty() && unlimited.empty()) {
                Config off;
                off.set_number(Option::rate_limit, 0);
                unlimited = plan_.add({"unlimited", off, {"For the server blocks without rrl."}});
            }
            plan_.uses.push_back({Use::Kind::in_zone, zone,
                                  choice.section_id.empty() ? unlimited : choice.section_id});
        }
        if (!for_root.empty()) {
            plan_.use_elsewhere(for_root, root->second.place, sources_);
        }
        return plan_;
    }

private:
    struct Choice {
        SourceLocation place;
        // Empty for no limit.
        std::string section_id;
    };

    // From [SCHEME://]ZONE[:PORT]. Only plain DNS has UDP.
    std::vector<std::string> zones_of(std::string_view key, SourceLocation place)
    {
        key = key.substr(0, key.find_last_not_of(',') + 1);
        key.remove_prefix(key.starts_with("dns://") ? 6 : 0);
        if (key.find("://") != std::string_view::npos) {
            return {};
        }
        const std::size_t slash = key.find('/');
        key = key.substr(0, key.find(':', slash == std::string_view::npos ? 0 : slash));
        if (has_placeholder(key)) {
            sources_.warn(place, "the zone " + in_quotes(key) +
                                     " comes from the environment and is left out");
            return {};
        }
        if (const auto address = Address::parse(key.substr(0, slash));
            address && slash != std::string_view::npos) {
            const unsigned offset = address->is_ipv4() ? Address::ipv4_offset : 0;
            const unsigned length = parse_number<std::uint8_t>(key.substr(slash + 1)).value_or(255);
            if (offset + length <= 128) {
                return reverse_zones(AddressRange::from_prefix(*address, offset + length), length);
            }
        }
        return {zone_name(key.empty() ? "." : key, place)};
    }

    std::vector<std::string> zones_of(std::span<const std::string> keys, SourceLocation place)
    {
        std::vector<std::string> zones;
        for (const std::string &key : keys) {
            if (key.ends_with('{')) {
                throw place.error("a blank is missing before '{'");
            }
            if (key != ",") {
                std::ranges::move(zones_of(key, place), std::back_inserter(zones));
            }
        }
        return zones;
    }

    std::string whole_number(const Directive &property)
    {
        const std::string &name = property.words[0];
        const std::string &text = property.words[1];
        const double value = parse_number<double>(text).value_or(-1);
        if (!(value >= 0)) {
            throw property.place.error(name + ": " + in_quotes(text) +
                                       " is not a number of 0 or more");
        }
        // Up, so that nobody is limited who was not before.
        const auto most = static_cast<double>(spec_of(find_option(name).value()).max);
        const double whole = std::min(std::ceil(value), most);
        std::string result = std::to_string(static_cast<std::int64_t>(whole));
        if (whole != value) {
            sources_.warn(property.place, name + " " + printable(text) + " became " + result +
                                              ", since xrrl takes only whole numbers" +
                                              (whole < value ? " up to that" : ""));
        }
        return result;
    }

    void read_property(const Directive &property, Config &config)
    {
        const std::string &name = property.words[0];
        const bool is_fractional = std::ranges::count(fractional_options, name) != 0;
        if (name == "report-only" && property.words.size() == 1) {
            config.set_number(Option::dry_run, 1);
        } else if (!is_fractional && name != "slip-ratio" && name != "report-only" &&
                   std::ranges::count(whole_options, name) == 0) {
            sources_.warn(property.place,
                          in_quotes(name) + " is no property of rrl and is left out");
        } else if (property.words.size() != 2 || property.block || name == "report-only") {
            throw property.place.error(
                name + (name == "report-only" ? " takes no value" : " takes one value"));
        } else if (has_placeholder(property.words[1])) {
            sources_.warn(property.place,
                          name + " comes from the environment and is left at its default");
        } else if (name == "max-table-size" && property.words[1] == "0") {
            sources_.warn(property.place, "max-table-size 0 is left at its default");
        } else {
            Setting{property.place, name == "slip-ratio" ? "slip" : name,
                    is_fractional ? whole_number(property) : property.words[1]}
                .apply_to(config);
        }
    }

    std::string add_section(const Directive &rrl, const std::string &first_zone)
    {
        Config config;
        for (const Directive &property : rrl.block.value_or(std::vector<Directive>{})) {
            read_property(property, config);
        }
        spell_out_classes(config);
        add_defaults(config, {{Option::burst, 1},
                              {Option::window, 15},
                              {Option::slip, 0},
                              {Option::ipv4_prefix_length, 24},
                              {Option::ipv6_prefix_length, 56},
                              {Option::table_size, 100000}});
        if (!limits_anything(config)) {
            sources_.warn(rrl.place, "this rrl sets no rate, so there is no limit");
        }
        // Servers that import one snippet share its section.
        const auto [known, is_new] = ids_.try_emplace(config);
        if (is_new) {
            known->second = plan_.add(
                {first_zone == "." ? "default" : first_zone.substr(0, first_zone.size() - 1),
                 config});
        }
        return known->second;
    }

    void choose(const std::string &zone, const Choice &choice)
    {
        const auto [known, is_new] = chosen_.try_emplace(zone, choice);
        if (!is_new && known->second.section_id != choice.section_id) {
            sources_.warn(choice.place, "the zone " + zone +
                                            " has other limits in an earlier block; Knot cannot "
                                            "tell ports apart, so the first limits hold on all");
            if (known->second.section_id.empty()) {
                known->second = choice;
            }
        }
    }

    // The zones that both the server block and its rrl cover.
    std::set<std::string> limited_zones(const Directive &rrl,
                                        const std::vector<std::string> &served)
    {
        std::set<std::string> limited;
        if (rrl.words.size() == 1) {
            limited.insert(served.begin(), served.end());
        }
        for (const std::string &listed : zones_of(std::span(rrl.words).subspan(1), rrl.place)) {
            bool overlaps = false;
            for (const std::string &zone : served) {
                if (is_within(zone, listed) || is_within(listed, zone)) {
                    limited.insert(is_within(zone, listed) ? zone : listed);
                    overlaps = true;
                }
            }
            if (!overlaps) {
                sources_.warn(rrl.place, "this server block does not serve " + listed +
                                             " over UDP, so that zone is left out");
            }
        }
        if (limited.empty()) {
            sources_.warn(rrl.place, "this rrl applies to no zone over UDP and is left out");
        }
        return limited;
    }

    void convert_server(const Directive &server)
    {
        if (!server.block) {
            throw server.place.error(in_quotes(server.words[0]) +
                                     " stands outside any server block");
        }
        const Directive *rrl = nullptr;
        for (const Directive &plugin : *server.block) {
            if (plugin.words[0] == "rrl{") {
                throw plugin.place.error("a blank is missing before '{'");
            }
            if (const std::string &name = plugin.words[0];
                name.starts_with("ratelimit") || name == "rate_limit" || name == "bufsize") {
                sources_.warn(
                    plugin.place,
                    "the plugin " + in_quotes(name) + " is left out; the nearest is " +
                        (name == "bufsize" ? "Knot's udp-max-payload" : "address-rate-limit"));
            }
            if (plugin.words[0] == "rrl" && std::exchange(rrl, &plugin) != nullptr) {
                throw plugin.place.error("a second rrl in one server block");
            }
        }
        const std::vector<std::string> served = zones_of(server.words, server.place);
        const std::set<std::string> limited =
            rrl != nullptr ? limited_zones(*rrl, served) : std::set<std::string>{};
        if (rrl != nullptr && !limited.empty()) {
            const Choice choice{rrl->place, add_section(*rrl, *limited.begin())};
            for (const std::string &zone : limited) {
                choose(zone, choice);
            }
        }
        for (const std::string &zone : served) {
            if (!limited.contains(zone)) {
                choose(zone, {server.place, ""});
            }
        }
    }

    Sources &sources_;
    Plan plan_;
    std::map<Config, std::string> ids_;
    std::map<std::string, Choice> chosen_;
};

} // namespace

Plan from_coredns(const Source &source, Sources &sources)
{
    return Converter(sources).run(coredns::parse(source, sources));
}

} // namespace xrrl
