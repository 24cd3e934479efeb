#include "tools/commands.hpp"
#include "tools/convert/knot_conf.hpp"
#include "tools/simulate/report.hpp"
#include "tools/simulate/simulation.hpp"
#include "tools/terminal.hpp"

#include <iostream>

namespace xrrl {
namespace {

const KnotSection &choose_section(const KnotConf &conf, const ReplayOptions &options)
{
    std::vector<const KnotSection *> fitting;
    std::string known;
    for (const KnotSection &section : conf.sections) {
        known += (known.empty() ? "" : ", ") + section.reference();
        const bool fits = options.id.empty()
                              ? conf.sections.size() == 1 || conf.is_global(section)
                              : options.id == section.id || options.id == section.reference();
        if (fits) {
            fitting.push_back(&section);
        }
    }
    if (known.empty()) {
        throw InputError(options.knot_conf + " uses neither mod-xrrl nor mod-rrl");
    }
    if (fitting.size() != 1) {
        throw InputError(options.knot_conf + ": choose a section with --id; it has " + known);
    }
    return *fitting.front();
}

Config config_of(const KnotSection &section, Sources &sources)
{
    if (section.module == "mod-rrl") {
        return read_builtin_section(section, sources).config;
    }
    Config config;
    for (const Setting &setting : section.settings) {
        setting.apply_to(config);
    }
    return config;
}

// The replay has one limiter, so that gets the budget which an override would borrow.
Config under_global(const Config &own, const Config &global)
{
    Config merged = own.on_top_of(global).without_override();
    const Limits lent = Policy(global).limits;
    if (!own.number(Option::bytes_per_second) && (lent.bytes | lent.total_bytes) != 0) {
        merged.set_number(Option::bytes_per_second, static_cast<std::int64_t>(lent.bytes));
        merged.set_number(Option::total_bytes_per_second,
                          static_cast<std::int64_t>(lent.total_bytes));
    }
    return merged;
}

Config config_from(const ReplayOptions &options)
{
    Config config;
    if (!options.knot_conf.empty()) {
        Sources sources(warn);
        const KnotConf conf = read_knot_conf(sources.open(options.knot_conf), sources);
        config = config_of(choose_section(conf, options), sources);
        const auto global = std::ranges::find_if(
            conf.sections, [&](const KnotSection &each) { return conf.is_global(each); });
        if (config.number_or_default(Option::override_global) != 0 &&
            global != conf.sections.end()) {
            warn(
                "the override is tried on all zones of the capture, without the global whitelists");
            config = under_global(config, config_of(*global, sources));
        }
    }
    apply_settings(config, options.settings);
    config.leave_out_overload_protection();
    if (config.leave_fleet()) {
        warn("fleet is left out: give the captures of all members to see their sum");
    }
    std::ranges::for_each(config.warnings(), warn);
    config = config.without_override();
    check_whitelist(config);
    return config;
}

} // namespace

void replay(const ReplayOptions &options)
{
    const Simulation simulation(config_from(options));
    if (simulation.policy().limits.time != 0) {
        warn("time-rate-limit is left out: a capture does not show CPU time");
    }
    for (const std::string &warning : simulation.policy().warnings) {
        warn(warning);
    }
    Tally tally;
    const CaptureSummary capture = read_captures(options.capture, [&](const Exchange &exchange) {
        const Decision decision =
            exchange.readable ? simulation.decide(exchange.query, exchange.response) : Decision{};
        tally.add(exchange, decision, simulation.client_network(exchange.query.client));
    });
    std::cout << (options.json ? report_as_json : report_as_text)(simulation.policy(), capture,
                                                                  tally);
}

} // namespace xrrl
