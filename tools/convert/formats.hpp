// Each format's converter. They throw InputError for what is wrong, and warn through `sources` of
// what cannot be carried over exactly. A plan without sections means that nothing limits.
#pragma once

#include "tools/convert/plan.hpp"

namespace xrrl {

Plan from_bind(const Source &source, Sources &sources);
Plan from_coredns(const Source &source, Sources &sources);
Plan from_nsd(const Source &source, Sources &sources);
Plan from_knot(const Source &source, Sources &sources);

// Sets only the options that `config` lacks.
void add_defaults(Config &config, std::initializer_list<std::pair<Option, std::int64_t>> defaults);

// Writes responses-per-second (0 if unset) and the four classes that inherit from it.
void spell_out_classes(Config &config);

// Throws InputError, with the place, if the options do not fit together.
void check_section(const Config &config, SourceLocation place);

// Whether any of the *-per-second limits is on.
bool limits_anything(const Config &config);

// For a Kubernetes ConfigMap: its Corefile, with each line where it was. Throws InputError.
std::optional<std::string> corefile_in_manifest(const Source &source);

// In Lua or in YAML.
bool is_for_dnsdist(const Source &source);

// "bind", "coredns", "nsd" or "knot". Throws InputError if there is no telling.
std::string guess_format(const Source &source);

// No other limiter has the recommended policy.
Config with_named_limits_only(Config config);

} // namespace xrrl
