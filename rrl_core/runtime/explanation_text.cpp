// Words an Explanation for an operator.
#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

using Limiting = Explanation::Limiting;

std::string text_of(Network network)
{
    return network.length != 0 ? NetworkText(network).chars : "all clients";
}

std::string option_name(Option option)
{
    return std::string(spec_of(option).name);
}

std::string span_of(Millis time)
{
    const std::uint64_t seconds = (time + one_second / 2) / one_second;
    return seconds < 120    ? std::to_string(seconds) + " s"
           : seconds < 7200 ? std::to_string(seconds / 60) + " min"
                            : std::to_string(seconds / 3600) + " h";
}

std::string verdict_line(const Explanation &facts)
{
    const std::string client = NetworkText(facts.client).chars;
    if (const Limiting *now = facts.present()) {
        return client +
               (now->dry_run ? " would be limited now, but for the dry run, by "
                             : " is limited now by ") +
               option_name(now->option) + ", as part of " + text_of(now->refused) + ".\n";
    }
    return client + (facts.is_whitelisted() ? " is whitelisted, and never limited.\n"
                                            : " is not limited now.\n");
}

std::string budget_line(const Explanation::NamedBudget &named)
{
    const Budget &budget = named.budget;
    const std::string left =
        budget.left < 0
            ? "in debt by " + grouped(static_cast<std::uint64_t>(-budget.left)) + ", of "
            : grouped(static_cast<std::uint64_t>(budget.left)) + " left of ";
    return "  " + option_name(named.option) + " for " + text_of(budget.network) +
           (named.flow.empty() ? "" : " and " + named.flow) + ": " + left +
           grouped(budget.capacity) + ", refilled by " + grouped(budget.rate) + " a second\n";
}

std::string section_lines(const Explanation::Section &section)
{
    std::string text = "Section " + section.name +
                       (section.is_global   ? ", global"
                        : section.overrides ? ", the zone's override"
                                            : ", the zone's own") +
                       (section.dry_run ? ", dry run" : "");
    if (section.whitelisted_by) {
        return text + ": whitelisted by " + *section.whitelisted_by + ".\n";
    }
    text += section.budgets.empty() ? ": not whitelisted, but it has no limits.\n"
                                    : ": not whitelisted.\n";
    for (const Explanation::NamedBudget &budget : section.budgets) {
        text += budget_line(budget);
    }
    return text;
}

std::string client_line(const Explanation &facts)
{
    std::string text = facts.seconds_since_stream
                           ? "It is known: it used TCP, TLS or QUIC " +
                                 span_of(*facts.seconds_since_stream * one_second) + " ago."
                           : "It is not known: it has not used TCP, TLS or QUIC of late.";
    if (!facts.credit) {
        return text + " retry-credit is off.\n";
    }
    const std::int64_t bytes = facts.credit->bytes;
    return text +
           (facts.retries() ? " It retries, and has " + grouped(static_cast<std::uint64_t>(bytes)) +
                                  " bytes of credit.\n"
            : bytes < 0 ? " Most slips in its name are not retried, so it has no credit and owes " +
                              grouped(static_cast<std::uint64_t>(-bytes)) + " bytes.\n"
                        : " It has no credit.\n");
}

std::string history_lines(const Explanation &facts)
{
    std::string text;
    for (const Limiting &last : facts.history) {
        text += text_of(last.network) +
                (last.dry_run ? " would last have been limited at " : " was last limited at ") +
                local_time(last.end) + ", " + span_of(facts.now - last.end) + " ago, for " +
                span_of(last.end - last.start) + ": " + grouped(last.slipped) + " slipped and " +
                grouped(last.dropped) + " dropped.\n  That was by " + option_name(last.option) +
                (last.name.empty() ? "" : ", for " + last.name) +
                (last.type != 0 ? " " + type_text(last.type) : "") + "; it has happened " +
                counted(last.times, "time") + ".\n";
    }
    if (facts.history.empty()) {
        text = "Its network has not been limited since " + local_time(facts.history_since) +
               (facts.has_forgotten ? ". The memory reaches back no further.\n"
                                    : ", when xrrl started.\n");
    }
    return text;
}

std::string remedy_for(const Explanation &facts, const Limiting &limiting)
{
    const std::string spare = "raise " + option_name(limiting.option) + " or whitelist the client.";
    const auto drops_all = [](const Explanation::Section &section) {
        return !section.dry_run && !section.slips;
    };
    if (limiting.limit == Reason::overload_protection) {
        return "The zone's answers cost more than the workers can give. Sign it ahead, or add "
               "workers.";
    }
    if (limiting.limit == Reason::total_bytes_per_second) {
        return "The whole server was at its total, whoever asked. xrrl top shows who draws most.";
    }
    if (limiting.dry_run) {
        return "Nothing is lost in a dry run. If the client is honest, then before you enforce, " +
               spare;
    }
    if (limiting.slipped == 0 && std::ranges::any_of(facts.sections, drops_all)) {
        return "Its responses are dropped. If the client is honest, set slip: 1, " + spare;
    }
    if (limiting.limit == Reason::all_per_second || limiting.limit == Reason::requests_per_second ||
        limiting.limit == Reason::time_rate_limit) {
        return "That limit drops, and never truncates. If the client is honest, " + spare;
    }
    if (facts.credit && facts.credit->bytes < 0) {
        return "Someone is probably forging its address. Its own lookups get through over TCP, and "
               "whitelisting it would let the flood through too.";
    }
    if (facts.seconds_since_stream && limiting.dropped != 0) {
        return "It can use TCP, but some of its responses are dropped. Set slip: 1, " + spare;
    }
    if (facts.seconds_since_stream) {
        return "It can use TCP, so a truncated answer only delays it. To spare it that, " + spare;
    }
    return "It has not retried over TCP, so the queries are probably forged, and limiting protects "
           "it. "
           "If they are its own, check that TCP reaches the server, or " +
           spare;
}

} // namespace

std::string advice_for(const Explanation &facts)
{
    if (const Limiting *now = facts.present()) {
        return remedy_for(facts, *now);
    }
    if (facts.is_overloaded && !facts.is_whitelisted()) {
        return "Nothing is wrong with this client, but the zone is overloaded. See xrrl top.";
    }
    if (facts.history.empty() || facts.is_whitelisted()) {
        return "Nothing is wrong.";
    }
    return "Nothing is wrong now. As for that time: " + remedy_for(facts, facts.history.front());
}

std::string to_text(const Explanation &facts)
{
    std::string text = verdict_line(facts);
    if (!facts.name.empty()) {
        text += facts.name +
                (facts.zone.empty() ? " is in no zone that"
                                    : " is in the zone " + facts.zone + ", which") +
                (facts.is_overloaded || facts.zone.empty() ? " is overloaded.\n"
                                                           : " is not overloaded.\n");
    }
    for (const Explanation::Section &section : facts.sections) {
        text += section_lines(section);
    }
    if (facts.depends_on_name) {
        text += "Some zones have sections of their own; give a name to see one.\n";
    } else if (facts.sections.empty()) {
        text += "No section applies to that name.\n";
    }
    return text + (facts.sections.empty() ? "" : client_line(facts)) + history_lines(facts) +
           advice_for(facts) + "\n";
}

} // namespace xrrl
