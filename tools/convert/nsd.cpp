// The rrl-* attributes of nsd.conf.
#include "rrl_core/base/text.hpp"
#include "rrl_core/config/policy.hpp"
#include "tools/convert/formats.hpp"
#include "tools/convert/scanner.hpp"

namespace xrrl {
namespace {

constexpr std::int64_t default_rate = 200;
constexpr std::string_view clauses[] = {"server",   "zone",           "pattern", "key",
                                        "tls-auth", "remote-control", "dnstap",  "verify"};

const std::map<std::string, std::string> &server_options()
{
    static const std::map<std::string, std::string> options = {
        {"rrl-ratelimit", "responses-per-second"},
        {"rrl-slip", "slip"},
        {"rrl-size", "table-size"},
        {"rrl-ipv4-prefix-length", "ipv4-prefix-length"},
        {"rrl-ipv6-prefix-length", "ipv6-prefix-length"}};
    return options;
}

// NSD's words for the classes, by ResponseClass.
constexpr std::string_view class_words[] = {"positive", "nodata", "nxdomain", "referral", "error"};

// "name:", as against a value such as an IPv6 address.
bool is_attribute(const std::string &word)
{
    return word.size() > 1 && word.find(':') == word.size() - 1;
}

// Those whose further values may stand on the next line.
bool takes_several_values(const std::string &attribute)
{
    constexpr std::string_view names[] = {"allow-notify", "allow-query", "notify",    "provide-xfr",
                                          "request-xfr",  "ip-address",  "interface", "verifier"};
    return std::ranges::count(names, attribute) != 0 || attribute.ends_with("cpu-affinity");
}

// unbound.conf has the same syntax. These are attributes, or their beginnings, that NSD lacks.
void refuse_unbound(const Setting &attribute)
{
    constexpr std::string_view names[] = {
        "ratelimit",         "ip-ratelimit",     "access-control",
        "num-threads",       "forward-",         "stub-",
        "auth-zone",         "local-",           "cache-",
        "harden-",           "do-udp",           "do-tcp",
        "do-daemonize",      "module-config",    "root-hints",
        "auto-trust-anchor", "trust-anchor",     "qname-minimisation",
        "prefetch",          "include-toplevel", "private-",
        "msg-cache",         "rrset-cache",      "use-syslog"};
    if (std::ranges::any_of(names, [&](auto name) { return attribute.name.starts_with(name); })) {
        throw attribute.place.error(in_quotes(attribute.name) +
                                    " belongs to unbound, a resolver, not to NSD; it has no "
                                    "response rate limiting to convert");
    }
}

// Every attribute with its first value, if it has one; includes are in place.
void read_attributes(const Source &source, Sources &sources, std::vector<Setting> &out)
{
    std::vector<Setting> own;
    for (Scanner scanner(source); !scanner.at_end();) {
        if (scanner.at_blank()) {
            scanner.take();
            continue;
        }
        if (scanner.at("#")) {
            scanner.skip_line();
            continue;
        }
        const SourceLocation place = scanner.place();
        const bool is_quoted = scanner.at_any_of("\"'");
        const bool is_ours = scanner.at("rrl-");
        std::string word = is_quoted ? scanner.take_quoted() : scanner.take_until([&] {
            return scanner.at_blank() || scanner.at("#") || (is_ours && scanner.at(":"));
        });
        if (is_ours && scanner.at(":")) {
            word += scanner.take();
        }
        const bool begins_line = own.empty() || own.back().place.line != place.line;
        if (!is_quoted && is_attribute(word)) {
            own.push_back({place, word.substr(0, word.size() - 1)});
            refuse_unbound(own.back());
        } else if (own.empty() ||
                   (begins_line && (is_ours || (!own.back().value.empty() &&
                                                !takes_several_values(own.back().name))))) {
            throw place.error(in_quotes(word) + " is not an attribute; is a ':' missing?");
        } else if (own.back().value.empty()) {
            own.back().value = word;
        } else if (own.back().name.starts_with("rrl-")) {
            throw place.error(printable(own.back().name) + " takes one value");
        }
    }
    for (Setting &attribute : own) {
        if (attribute.name != "include") {
            out.push_back(std::move(attribute));
            continue;
        }
        for (const Source *included : sources.include(attribute.value, attribute.place)) {
            read_attributes(*included, sources, out);
        }
    }
}

// A zone or a pattern.
struct Clause {
    SourceLocation place;
    bool is_zone = false;
    std::string name{};
    // The classes that get rrl-whitelist-ratelimit.
    std::set<Option> raised{};
    bool included = false;
};

class Converter {
public:
    Converter(const Source &source, Sources &sources) : sources_(sources), top_{&source, 1}
    {
        read_attributes(source, sources, attributes_);
        raised_.set_number(Option::responses_per_second, 2000);
    }

    Plan run()
    {
        for (const Setting &attribute : attributes_) {
            read(attribute);
        }
        // NSD averages over about two seconds, and stays shut while a flood lasts.
        add_defaults(config_, {{Option::responses_per_second, default_rate},
                               {Option::burst, 2},
                               {Option::window, 2},
                               {Option::slip, 2},
                               {Option::ipv4_prefix_length, 24},
                               {Option::ipv6_prefix_length, 64},
                               {Option::table_size, 1'000'000}});
        spell_out_classes(config_);
        if (!limits_anything(config_)) {
            sources_.warn(top_, "rrl-ratelimit is 0, so there is no limit");
        }
        const std::string general = plan_.add(
            {"default", config_, {"burst and window stand in for NSD's moving average."}});
        for (const Clause &clause : clauses_) {
            add_exception(clause);
        }
        plan_.use_elsewhere(general, top_, sources_);
        return plan_;
    }

private:
    void read(const Setting &attribute)
    {
        const std::string &name = attribute.name;
        if (std::ranges::count(clauses, name) != 0) {
            in_clause_ = name == "zone" || name == "pattern";
            if (in_clause_) {
                clauses_.push_back({attribute.place, name == "zone"});
            }
        } else if (const auto known = server_options().find(name);
                   known != server_options().end()) {
            Setting{attribute.place, known->second, attribute.value}.apply_to(config_);
            top_ = name == "rrl-ratelimit" ? attribute.place : top_;
        } else if (name == "rrl-whitelist-ratelimit") {
            Setting{attribute.place, "responses-per-second", attribute.value}.apply_to(raised_);
        } else if (in_clause_ && name == "rrl-whitelist") {
            raise(attribute, clauses_.back());
        } else if (in_clause_ && name == "name") {
            clauses_.back().name = attribute.value;
            if (!clauses_.back().is_zone) {
                patterns_[attribute.value] = &clauses_.back();
            }
        } else if (in_clause_ && name == "include-pattern") {
            inherit(attribute, clauses_.back());
        } else if (name.starts_with("rrl-")) {
            sources_.warn(attribute.place,
                          in_quotes(name) + " means nothing to NSD here and is left out");
        }
    }

    void raise(const Setting &attribute, Clause &clause)
    {
        const auto *word = std::ranges::find(class_words, attribute.value);
        if (attribute.value == "all") {
            clause.raised.insert(class_options.begin(), class_options.end());
        } else if (word != std::end(class_words)) {
            clause.raised.insert(class_options[static_cast<std::size_t>(word - class_words)]);
        } else {
            sources_.warn(attribute.place,
                          "rrl-whitelist " + in_quotes(attribute.value) +
                              " is left out: xrrl has no class of its own for those responses");
        }
    }

    void inherit(const Setting &attribute, Clause &clause)
    {
        const auto pattern = patterns_.find(attribute.value);
        if (pattern == patterns_.end()) {
            sources_.warn(attribute.place, "there is no pattern named " +
                                               in_quotes(attribute.value) +
                                               ", so any rrl-whitelist in it is missing");
        } else if (pattern->second != &clause) {
            clause.raised.insert(pattern->second->raised.begin(), pattern->second->raised.end());
            pattern->second->included = true;
        }
    }

    void add_exception(const Clause &clause)
    {
        if (clause.raised.empty() || (!clause.is_zone && clause.included)) {
            return;
        }
        const auto [known, is_new] = ids_.try_emplace(clause.raised);
        if (is_new) {
            Config config = config_;
            for (const Option option : clause.raised) {
                config.set_number(option, raised_.number_or_default(Option::responses_per_second));
            }
            known->second = plan_.add(
                {clause.name, config, {"With rrl-whitelist-ratelimit for some classes."}});
        }
        if (clause.is_zone) {
            plan_.uses.push_back(
                {Use::Kind::in_zone, zone_name(clause.name, clause.place), known->second});
        } else {
            sources_.warn(clause.place, "no zone in these files has this pattern; give mod-xrrl/" +
                                            known->second + " to the zones that are added with it");
        }
    }

    Sources &sources_;
    SourceLocation top_;
    std::vector<Setting> attributes_;
    Config config_;
    // Holds rrl-whitelist-ratelimit.
    Config raised_;
    std::deque<Clause> clauses_;
    bool in_clause_ = false;
    std::map<std::string, Clause *> patterns_;
    std::map<std::set<Option>, std::string> ids_;
    Plan plan_;
};

} // namespace

Plan from_nsd(const Source &source, Sources &sources)
{
    return Converter(source, sources).run();
}

} // namespace xrrl
