#include "tools/commands.hpp"
#include "tools/convert/plan.hpp"
#include "tools/simulate/recording.hpp"
#include "tools/terminal.hpp"

#include <cmath>
#include <iostream>
#include <sstream>

namespace xrrl {
namespace {

// Less says too little about a server's busy moments.
constexpr Millis shortest_capture = 60 * one_second;
constexpr std::size_t fewest_responses = 100;
// A flow and three rungs of bytes, each in use for up to two seconds, in a table half full.
constexpr std::uint64_t buckets_per_response = 16;
constexpr std::size_t listed_networks = 5;

struct Proposal {
    Option option;
    // So that a quiet capture does not give limits that an ordinary client would meet.
    std::int64_t floor;
};
constexpr std::array proposals = {Proposal{Option::rate_limit, 20},
                                  Proposal{Option::bytes_per_second, 50'000},
                                  Proposal{Option::total_bytes_per_second, 5'000'000}};

Config with(Config config, Option option, std::int64_t value)
{
    config.set_number(option, std::min(value, spec_of(option).max));
    return config;
}

// The least value of `option` with which at most `allowed` responses are limited.
std::int64_t tightest(const Recording &recording, const Config &base, Option option,
                      std::uint64_t allowed)
{
    const auto is_enough = [&](std::int64_t value) {
        show_progress("trying " + std::string(spec_of(option).name) + " " + std::to_string(value));
        return recording.limits_at_most(allowed, with(base, option, value));
    };
    std::int64_t too_little = 0;
    std::int64_t enough = 1;
    for (; !is_enough(enough); enough *= 4) {
        if (enough >= spec_of(option).max) {
            throw InputError("the limits given with --set alone limit more than is allowed");
        }
        too_little = enough;
    }
    while (enough - too_little > 1) {
        const std::int64_t middle = (too_little + enough) / 2;
        (is_enough(middle) ? enough : too_little) = middle;
    }
    show_progress("");
    return enough;
}

// Who would suffer first if the limit were one lower.
std::string explain(const Recording &recording, const Config &base, Option option,
                    std::int64_t value)
{
    std::string line =
        "The tightest " + std::string(spec_of(option).name) + " is " + std::to_string(value);
    if (value > 1 && option != Option::total_bytes_per_second) {
        const char *separator = ", set by ";
        const NetworkRanking networks = recording.limited_networks(with(base, option, value - 1));
        for (const auto *network : networks.top(listed_networks)) {
            line += separator + std::string(NetworkText(network->thing).chars);
            separator = ", ";
        }
    }
    return line + ".";
}

std::string plain_number(double number)
{
    std::ostringstream text;
    text << number;
    return text.str();
}

Config base_config(const SuggestOptions &options)
{
    Config base;
    apply_settings(base, options.settings);
    for (const auto [option, floor] : proposals) {
        if (base.number(option)) {
            throw InputError(std::string(spec_of(option).name) +
                             " is what suggest works out; try a value with xrrl replay");
        }
    }
    // Each limit is tried with the others off.
    for (const auto [option, floor] : proposals) {
        base.set_number(option, 0);
    }
    std::ranges::for_each(base.warnings(), warn);
    check_config(base);
    check_whitelist(base);
    return base;
}

} // namespace

void suggest(const SuggestOptions &options)
{
    Config base = base_config(options);
    Recording recording;
    const CaptureSummary capture = read_captures(options.capture, [&](const Exchange &exchange) {
        if (exchange.readable) {
            recording.add(exchange);
        }
    });
    if (recording.size() == 0) {
        throw InputError("there are no responses to base a suggestion on");
    }
    const std::string extent = grouped(recording.size()) + " responses in " +
                               decimal(static_cast<double>(capture.counts.duration) / one_second) +
                               " s";
    if (capture.counts.duration < shortest_capture || recording.size() < fewest_responses) {
        warn("the capture is too short to tell (" + extent +
             "), so these limits are probably too tight; capture the busiest hour");
    }

    const auto with_headroom = [&options](auto value) {
        return static_cast<std::int64_t>(std::ceil(static_cast<double>(value) * options.headroom));
    };
    if (!base.number(Option::table_size)) {
        base = with(
            base, Option::table_size,
            std::max(spec_of(Option::table_size).fallback,
                     static_cast<std::int64_t>(recording.busiest_second() * buckets_per_response)));
    }
    // An equal part each, so that the limits together stay within what is allowed.
    const auto allowed = static_cast<std::uint64_t>(
        static_cast<double>(recording.size()) * options.allowed_percent / 100 / proposals.size());
    Section section{.id = "suggested", .config = base};
    section.comments = {"From " + extent + ". The limits are " + plain_number(options.headroom) +
                        " times the tightest that limit " +
                        (options.allowed_percent == 0
                             ? "none"
                             : "at most " + plain_number(options.allowed_percent) + "%") +
                        " of them."};
    for (const auto [option, floor] : proposals) {
        const std::int64_t value = tightest(recording, base, option, allowed);
        section.config = with(section.config, option, std::max(with_headroom(value), floor));
        section.comments.push_back(explain(recording, base, option, value) +
                                   (with_headroom(value) < floor
                                        ? " The floor of " + std::to_string(floor) + " is used."
                                        : ""));
    }
    section.comments.emplace_back(
        "Those networks are candidates for the whitelist: without them the limits could be lower.");
    section.comments.emplace_back(
        "A capture does not show unsigned wildcards, so confirm with dry-run: on.");
    std::cout << to_knot_conf({.sections = {section}});
}

} // namespace xrrl
