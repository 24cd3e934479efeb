// Words an Explanation for an operator. No line may say more than the server knows.
#include "rrl_core/dns/type_text.hpp"
#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

using Lines = std::vector<std::string>;

std::string text_of(Network network)
{
    const unsigned bits = network.length + (network.base.is_ipv4() ? Address::ipv4_offset : 0);
    return network.length != 0 ? to_string(AddressRange::from_prefix(network.base, bits))
                               : "all clients";
}

std::string text_of(Option option)
{
    return std::string(spec_of(option).name);
}

std::string question_words(const std::string &name, std::uint16_t type)
{
    return name + (type != 0 ? " " + type_text(type) : "");
}

std::string span_of(Millis time)
{
    const std::uint64_t seconds = (time + one_second / 2) / one_second;
    return seconds < 120    ? std::to_string(seconds) + " s"
           : seconds < 7200 ? std::to_string(seconds / 60) + " min"
                            : std::to_string(seconds / 3600) + " h";
}

std::string listed(const auto &items, const char *between, const auto &words_for)
{
    std::string text;
    for (const auto &item : items) {
        text += (text.empty() ? "" : between) + words_for(item);
    }
    return text;
}

void add_verdict(Lines &lines, const Explanation &facts, Address address)
{
    const bool is_network = facts.clients && facts.clients->first != facts.clients->last;
    const std::string client =
        NetworkText(address).chars + (is_network ? ", in " + to_string(*facts.clients) + "," : "");
    const std::string question =
        (facts.name.empty() ? " for a new name"
                            : " for " + question_words(facts.name, facts.type)) +
        (facts.depends_on_name ? " outside the zones with sections of their own" : "");
    const auto by = [](const Trial::Limit &limit) {
        return "by " + text_of(limit.option) + ", as part of " + text_of(limit.network);
    };
    const auto add = [&](const Trial::Outcome &outcome, const char *verb) {
        const std::string start = client + verb + question + " without a valid cookie, ";
        if (outcome.always) {
            lines.push_back(start + by(*outcome.always) + ".");
        } else if (!outcome.only_if.empty()) {
            lines.push_back(start + "but only if the response is " +
                            listed(outcome.only_if, " or ",
                                   [&](const auto &condition) {
                                       return condition.first + " (" + by(condition.second) + ")";
                                   }) +
                            ".");
        }
    };
    add(facts.enforced, " is limited now");
    add(facts.dry_run, " would be limited now, but for the dry run,");
    if (facts.is_whitelisted()) {
        lines.push_back(client + " is whitelisted, and never limited" +
                        (facts.name.empty() && !facts.depends_on_name ? "" : question) + ".");
    } else if (lines.empty()) {
        lines.push_back(
            client + " is not limited now" + question +
            (facts.needs_credit ? ", though a few responses may slip to check its credit" : "") +
            ".");
    }
    // A name's last dot ends the sentence too.
    lines[0].resize(lines[0].size() - (lines[0].ends_with("..") ? 1 : 0));
    if (facts.may_be_in_another_zone) {
        lines[0] += " That holds unless the server has the name in a zone below " + facts.zone;
    }
    if (facts.has_other_limiter) {
        lines[0] += " Knot's own mod-rrl is listed too, and may limit it.";
    }
    if (facts.is_overloaded && !facts.is_whitelisted()) {
        lines[0] += " The zone is overloaded, so any query for it may be refused.";
    }
}

std::string zone_line(const Explanation &facts)
{
    if (facts.is_in_no_zone) {
        return facts.name + " is in no zone of the configuration. A catalog's member or a proxy "
                            "may still serve it.";
    }
    if (facts.zone.empty()) {
        return "The zone of " + facts.name + " is not known.";
    }
    return "The closest known zone of " + facts.name + " is " + facts.zone +
           (facts.is_overloaded ? ", which is overloaded." : ", which is not overloaded.");
}

std::string budget_line(const Explanation::NamedBudget &named)
{
    const Budget &budget = named.budget;
    const std::string left =
        budget.left < 0
            ? "in debt by " + grouped(static_cast<std::uint64_t>(-budget.left)) + ", of "
            : grouped(static_cast<std::uint64_t>(budget.left)) + " left of ";
    return "  " + text_of(named.option) + " for " + text_of(budget.network) +
           (named.flow.empty() ? "" : " and " + named.flow) + ": " + left +
           grouped(budget.capacity) + ", refilled by " + grouped(budget.rate) + " a second";
}

void add_section(Lines &lines, const Explanation::Section &section, bool has_client)
{
    lines.push_back("Section " + section.name +
                    (section.is_global   ? ", global"
                     : section.overrides ? ", the zone's override"
                                         : ", the zone's own") +
                    (section.dry_run ? ", dry run: " : ": ") +
                    (!has_client              ? section.policy
                     : section.whitelisted_by ? "whitelisted by " + *section.whitelisted_by
                                              : "not whitelisted") +
                    ".");
    std::ranges::transform(section.budgets, std::back_inserter(lines), budget_line);
    if (section.scale.applies()) {
        lines.push_back("  qps-scale has lowered the rates, at a load of " +
                        grouped(section.scale.load) + " a second");
    }
}

std::string client_line(const Explanation &facts)
{
    const std::string text =
        facts.seconds_since_stream
            ? "It is known: it, or a neighbour retrying for it, used TCP, TLS or QUIC " +
                  span_of(*facts.seconds_since_stream * one_second) + " ago."
            : "It is not known: no TCP, TLS or QUIC from it is on record.";
    if (!facts.credit) {
        return text + " retry-credit is off.";
    }
    const std::int64_t bytes = facts.credit->bytes;
    return text + (bytes > 0 ? " It has " + grouped(static_cast<std::uint64_t>(bytes)) +
                                   " bytes of credit."
                   : bytes < 0 ? " It has no credit, and owes " +
                                     grouped(static_cast<std::uint64_t>(-bytes)) + " bytes."
                               : " It has no credit.");
}

void add_history(Lines &lines, const History::Entry &entry, Moment now)
{
    const Subject &subject = entry.subject;
    lines.push_back((subject.kind == Subject::Kind::network ? text_of(subject.network)
                                                            : "Queries for " + subject.zone) +
                    (subject.dry_run ? ": would have been limited " : ": limited ") +
                    counted(entry.times, "time") + ".");
    for (const auto &episode : entry.episodes) {
        lines.push_back(
            "  Until " + local_time(now.unix_time_of(episode->last)) + ", " +
            span_of(now.monotonic - std::min(now.monotonic, episode->last)) + " ago, for " +
            span_of(episode->last - episode->first) + ": " + grouped(episode->slipped) +
            " slipped and " + grouped(episode->dropped) + " dropped, by " +
            listed(episode->options, " and ", [](Option option) { return text_of(option); }) +
            (episode->name.empty() ? ""
                                   : ", as for " + question_words(episode->name, episode->type)));
        if (const auto loudest = entry.clients.top(Explanation::loudest_shown);
            episode == entry.episodes[0] && !loudest.empty()) {
            lines.push_back("    Loudest: " + listed(loudest, ", ", [](const auto *client) {
                                return text_of(client->thing) + " (" + grouped(client->count()) +
                                       ")";
                            }));
        }
    }
}

// The result is empty unless another address has had most of that account's latest refusals.
std::optional<Network> louder_neighbour(const Explanation &facts, const Trial::Limit &limit)
{
    for (const History::Entry *entry : facts.history) {
        const Episode &episode = *entry->episodes[0];
        const bool is_that_account =
            entry->subject.network == limit.network && episode.limit == limit.reason &&
            (limit.flow.empty() || limit.flow == flow_words(entry->example.counted_flow()));
        if (const auto top = entry->clients.top(1);
            is_that_account && !entry->subject.dry_run && !top.empty() &&
            !episode.is_over(facts.now.monotonic) && top[0]->thing.base != facts.client &&
            2 * top[0]->count() > episode.slipped + episode.dropped) {
            return top[0]->thing;
        }
    }
    return std::nullopt;
}

// None advises a whitelist: anyone can forge an address, and nothing here shows that nobody does.
std::string remedy_for(const Explanation &facts, const Trial::Limit &limit, bool dry_run)
{
    const std::string raise =
        "raise " + text_of(limit.option) + ", which lets more of a flood through too.";
    if (dry_run) {
        return "Nobody retries in a dry run, so it cannot tell a resolver from a flood. "
               "Enforced, " +
               std::string(!limit.slips ? "these responses would be dropped."
                           : limit.has_credit
                               ? "a resolver that retries over TCP would earn credit, and "
                                 "only a few of its answers would slip."
                               : "a resolver would have to get these answers over TCP.");
    }
    if (limit.reason == Reason::total_bytes_per_second) {
        return "All clients together are at that total. xrrl top shows who gets the most bytes.";
    }
    if (const std::optional<Network> neighbour = louder_neighbour(facts, limit)) {
        return "It shares that limit with " + text_of(*neighbour) +
               ", in whose name most of the limited queries came. Ask about that address.";
    }
    if (!limit.slips) {
        return std::string(only_drops(limit.reason) ? "That limit drops, and never truncates. "
                                                    : "With slip: 0 those responses are dropped; "
                                                      "slip: 1 would let it retry over TCP. ") +
               "If the queries are its own, " + raise;
    }
    if (limit.reason == Reason::error) {
        return "A limited error is not truncated, so no retry tells whether the queries are its "
               "own. Find out why they get errors.";
    }
    if (facts.credit && facts.credit->bytes < 0) {
        return "Most slips in its name are not retried, so someone may be forging its address. Its "
               "own lookups can get through over TCP.";
    }
    if (facts.seconds_since_stream) {
        return std::string(limit.drops ? "It can use TCP, but some limited responses are dropped; "
                                         "slip: 1 would truncate them all. "
                                       : "It can use TCP, so a truncated answer only delays it. ") +
               "If the queries are its own, " + raise;
    }
    return "No retry from this address is on record. The queries may be forged, or it cannot use "
           "TCP, "
           "or its retries come from another address, as behind a NAT pool or PROXYv2.";
}

} // namespace

std::string advice_for(const Explanation &facts)
{
    for (const Trial::Outcome *outcome : {&facts.enforced, &facts.dry_run}) {
        if (outcome->always || !outcome->only_if.empty()) {
            return remedy_for(facts,
                              outcome->always ? *outcome->always : outcome->only_if.begin()->second,
                              outcome == &facts.dry_run);
        }
    }
    if (facts.is_overloaded && !facts.is_whitelisted()) {
        return "The zone's answers cost more than the workers can give. Sign it ahead, or add "
               "workers.";
    }
    if (facts.depends_on_name) {
        return "Some zones have sections of their own; give a name to see one.";
    }
    if (std::ranges::none_of(facts.sections, [](const Explanation::Section &section) {
            return section.has_limits && !section.dry_run;
        })) {
        return std::string(facts.sections.empty() ? "No section applies" : "No limit is enforced") +
               (facts.has_other_limiter ? " here by xrrl." : " here, so a flood would pass.");
    }
    if (!facts.client) {
        return "Give an address before the name to see what a client gets.";
    }
    return facts.is_whitelisted()
               ? "A flood in its name would pass too."
               : "If it still loses answers over UDP, try the names that it asks for. "
                 "Behind a proxy or NAT, "
                 "xrrl sees another address; xrrl top lists the limited ones.";
}

Lines to_lines(const Explanation &facts)
{
    Lines lines;
    if (facts.client) {
        add_verdict(lines, facts, *facts.client);
    }
    if (!facts.name.empty()) {
        lines.push_back(zone_line(facts));
    }
    for (const Explanation::Section &section : facts.sections) {
        add_section(lines, section, facts.client.has_value());
    }
    if (facts.client && !facts.sections.empty()) {
        lines.push_back(client_line(facts));
    }
    for (const History::Entry *entry : facts.history) {
        add_history(lines, *entry, facts.now);
    }
    const std::string since = local_time(facts.now.unix_time_of(facts.history_since));
    if (facts.has_forgotten) {
        lines.push_back("The record is whole only since " + since +
                        "; before that, counts can be too low or missing.");
    } else if (facts.history.empty()) {
        lines.push_back(std::string(facts.client ? "Its networks have not been limited"
                                                 : "No refusal is on record for that zone") +
                        " since " + since + ", when xrrl started.");
    }
    lines.push_back(advice_for(facts));
    return lines;
}

} // namespace xrrl
