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

Config config_from(const ReplayOptions &options)
{
    Config config;
    if (!options.knot_conf.empty()) {
        Sources sources(warn);
        const KnotConf conf = read_knot_conf(sources.open(options.knot_conf), sources);
        const KnotSection &section = choose_section(conf, options);
        if (section.module == "mod-rrl") {
            config = read_builtin_section(section, sources).config;
        } else {
            for (const Setting &setting : section.settings) {
                setting.apply_to(config);
            }
        }
        // So that --set changes one of the recommended limits rather than replacing them.
        config.set_number(Option::recommended, config.is_recommended() ? 1 : 0);
    }
    apply_settings(config, options.settings);
    config.leave_out_overload_protection();
    if (config.leave_fleet()) {
        warn("fleet is left out: give the captures of all members to see their sum");
    }
    std::ranges::for_each(config.warnings(), warn);
    if (config.number_or_default(Option::override_global) != 0) {
        warn("override is left out: the section is tried alone, on all zones of the capture");
        config.set_number(Option::override_global, 0);
    }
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
