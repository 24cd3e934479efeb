#include "tools/convert/formats.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/config/policy.hpp"

#include <algorithm>

namespace xrrl {

void add_defaults(Config &config, std::initializer_list<std::pair<Option, std::int64_t>> defaults)
{
    for (const auto &[option, value] : defaults) {
        if (!config.number(option)) {
            config.set_number(option, value);
        }
    }
}

Config with_named_limits_only(Config config)
{
    add_defaults(config, {{Option::recommended, 0}});
    return config;
}

void spell_out_classes(Config &config)
{
    const std::int64_t rate = config.number_or_default(Option::responses_per_second);
    for (const Option option : class_options) {
        add_defaults(config, {{option, rate}});
    }
}

void check_section(const Config &config, SourceLocation place)
{
    try {
        const Policy checked(with_named_limits_only(config));
    } catch (const InputError &error) {
        throw place.error(error.what());
    }
}

bool limits_anything(const Config &config)
{
    const Limits limits = Policy(with_named_limits_only(config)).limits;
    return std::ranges::max(limits.flow) != 0 || limits.all != 0 || limits.requests != 0;
}

std::optional<std::string> corefile_in_manifest(const Source &source)
{
    bool is_manifest = false;
    bool found = false;
    // Of the key whose block is being read.
    std::optional<std::size_t> indent;
    std::string corefile;
    for (std::string_view rest = source.text; !rest.empty(); corefile += '\n') {
        const std::string_view line = take_line(rest);
        std::string_view content = trimmed(line);
        const std::size_t own_indent = line.find_first_not_of(' ');
        if (indent && (content.empty() || own_indent > *indent)) {
            corefile += line;
            continue;
        }
        is_manifest |= content.find("kind") < 3 && content.find("ConfigMap") != std::string::npos;
        const bool begins =
            trimmed(take_until(content, ':')) == "Corefile" && trimmed(content).starts_with('|');
        indent = begins ? std::optional(own_indent) : std::nullopt;
        found |= begins;
    }
    if (is_manifest && !found) {
        throw InputError(
            printable(source.path) +
            ": is a Kubernetes ConfigMap without a 'Corefile: |' block; give the output "
            "of kubectl get configmap NAME -o jsonpath='{.data.Corefile}'");
    }
    return found ? std::optional(corefile) : std::nullopt;
}

bool is_for_dnsdist(const Source &source)
{
    constexpr std::string_view calls[] = {
        "newServer", "setLocal", "addLocal",          "addAction",
        "setACL",    "addACL",   "addResponseAction", "dynBlockRulesGroup"};
    for (std::string_view rest = source.text; !rest.empty();) {
        std::string_view line = take_line(rest);
        if (line.starts_with("backends:") || line.starts_with("binds:") ||
            line.starts_with("query_rules:")) {
            return true;
        }
        // A Lua call, perhaps assigned to something.
        std::string_view called = line.substr(0, line.find_first_of("({"));
        const bool is_call =
            called.size() != line.size() && called.find_first_of("#/\"") == std::string_view::npos;
        called = trimmed(called.substr(called.rfind('=') + 1));
        if (is_call && std::ranges::count(calls, called) != 0) {
            return true;
        }
    }
    return false;
}

std::string guess_format(const Source &source)
{
    // By lines, so that a stray mark in a comment or a string does not decide.
    int statements = 0;
    int braces = 0;
    int attributes = 0;
    bool of_knot = false;
    for (std::string_view rest = source.text; !rest.empty();) {
        std::string_view line = trimmed(take_line(rest));
        line = trimmed(line.substr(0, std::min(line.find('#'), line.find(" /*"))));
        const std::string_view first = line.substr(0, line.find_first_of(" \t"));
        const std::string_view code = trimmed(line.substr(0, line.find("//")));
        statements += code.ends_with(';') || code.find("};") != std::string_view::npos ? 1 : 0;
        braces += line.ends_with('{') || line.ends_with('}') || first == "import" ? 1 : 0;
        attributes += first.ends_with(':') || first.starts_with("rrl-") ? 1 : 0;
        of_knot |=
            first == "-" || first == "listen:" || first == "mod-rrl:" || first == "rate-limit:";
    }
    if (attributes > statements + braces) {
        return of_knot || source.path.ends_with("knot.conf") ? "knot" : "nsd";
    }
    if (statements + braces == 0) {
        throw InputError(printable(source.path) + ": cannot tell whose configuration this is; give "
                                                  "--from bind, coredns, nsd or knot");
    }
    return statements != 0 ? "bind" : "coredns";
}

} // namespace xrrl
