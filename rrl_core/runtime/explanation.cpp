#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

// Buckets are refilled each second, so a flood that is being limited pauses for less than this.
constexpr Millis longest_pause = 2 * one_second;

std::optional<std::string> whitelist_entry(const CompiledConfig &compiled, Address client)
{
    for (const AddressRange &range : compiled.whitelist_entries) {
        if (range.contains(client)) {
            return to_string(range) + " in whitelist";
        }
    }
    const auto &file = compiled.resources.whitelist_file;
    return file ? file->entry_for(client) : std::nullopt;
}

std::string flow_words(const Flow &flow)
{
    const std::string name = NameText(flow.name, flow.wildcard).chars;
    if (flow.kind != ResponseClass::response) {
        return name_of(limit_of(flow.kind)) + (name.empty() ? "" : " of " + name);
    }
    return name + " " + type_text(flow.type);
}

// A client has a flow for each answer. Those of interest are the one that was last limited, and the
// usual types of the name that is asked about, as far as they are in use.
void add_flows(Explanation::Section &out, const Route::Section &section, const Query &query,
               Name name, const Spell *spell)
{
    const auto add = [&](const Flow &flow, Name query_name, bool if_unused) {
        const auto budget = flow_budget(section.limiter, query, flow, query_name);
        const std::string words = flow_words(flow);
        if (budget && (if_unused || std::cmp_less(budget->left, budget->capacity)) &&
            std::ranges::count(out.budgets, words, &Explanation::NamedBudget::flow) == 0) {
            out.budgets.push_back(
                {section.compiled.policy.set_by[static_cast<std::size_t>(flow.kind)], *budget,
                 words});
        }
    };
    if (spell != nullptr && spell->cause.kind && !spell->cause.decision.by_zone) {
        const Spell::Cause &cause = spell->cause;
        add({.kind = *cause.kind,
             .wildcard = cause.wildcard,
             .type = cause.type,
             .name = cause.flow_name},
            cause.query_name, true);
    }
    for (std::uint16_t type = 1; !name.empty() && type <= rrtype::caa; ++type) {
        if (mnemonic_of(type) != nullptr) {
            add({.kind = ResponseClass::response, .type = type, .name = name}, name, false);
        }
    }
    if (const Allowance &any = section.limiter.rules.flow[0];
        out.budgets.empty() && any.rate != 0) {
        out.budgets.push_back({section.compiled.policy.set_by[0],
                               {.limit = Reason::response,
                                .network = section.limiter.rules.client_network(query.client),
                                .rate = any.rate,
                                .capacity = any.capacity,
                                .left = static_cast<std::int64_t>(any.capacity)},
                               "a new answer"});
    }
}

// `spell` is null unless it was this section that last limited the client's network.
Explanation::Section describe(const Route::Section &section, const Query &query, Name name,
                              const Spell *spell)
{
    const Policy &policy = section.compiled.policy;
    Explanation::Section out{.name = section.name,
                             .is_global = section.is_global,
                             .overrides = section.lender != nullptr,
                             .dry_run = policy.dry_run,
                             .slips = policy.slip != 0,
                             .whitelisted_by = whitelist_entry(section.compiled, query.client)};
    if (!out.whitelisted_by && section.lender != nullptr) {
        out.whitelisted_by = whitelist_entry(*section.lender, query.client);
    }
    if (out.whitelisted_by) {
        return out;
    }
    add_flows(out, section, query, name, spell);
    for (const Budget &budget : client_budgets(section.limiter, section.commons, query)) {
        if (budget.limit != Reason::time_rate_limit || section.is_global) {
            out.budgets.push_back({policy.set_by[static_cast<std::size_t>(budget.limit)], budget});
        }
    }
    return out;
}

Explanation::Limiting describe(const Spell &spell, bool dry_run, Moment now)
{
    const Spell::Cause &cause = spell.cause;
    return {.dry_run = dry_run,
            .network = spell.network,
            .refused = Network::around(cause.client, cause.decision.prefix_length),
            .limit = cause.decision.reason,
            .option = cause.option,
            .name = NameText(cause.flow_name.empty() ? cause.query_name : cause.flow_name,
                             cause.wildcard)
                        .chars,
            .type = cause.type,
            .start = now.unix_time_of(spell.first),
            .end = now.unix_time_of(spell.last),
            .slipped = spell.slipped,
            .dropped = spell.dropped,
            .times = spell.number};
}

// An account that is in debt goes on refusing after a flood has ended.
bool still_limits(const Explanation::Section &section, const Explanation::Limiting &limiting,
                  const Explanation &explanation)
{
    const auto is_in_debt = [&limiting](const Explanation::NamedBudget &named) {
        return named.budget.limit == limiting.limit && named.budget.is_refusing &&
               named.budget.left <= 0;
    };
    return !section.whitelisted_by &&
           Network::around(explanation.client, limiting.refused.length) == limiting.refused &&
           (explanation.now < limiting.end + longest_pause ||
            std::ranges::any_of(section.budgets, is_in_debt));
}

void read_client(Explanation &out, const Route::Section &section, const Query &query)
{
    const SharedTables &tables = section.commons.server->tables;
    if (!out.seconds_since_stream) {
        out.seconds_since_stream =
            tables.clients.seconds_since_stream({tables.secret, query.client}, query.now);
    }
    if (const auto credit = credit_of(section.commons, query);
        credit && (!out.credit || (!out.credit->has_account && credit->has_account))) {
        out.credit = credit;
    }
}

} // namespace

bool Explanation::is_whitelisted() const noexcept
{
    return !sections.empty() && std::ranges::all_of(sections, [](const Section &section) {
        return section.whitelisted_by.has_value();
    });
}

const Explanation::Limiting *Explanation::present() const noexcept
{
    const auto found = std::ranges::find_if(history, &Limiting::is_now);
    return found != history.end() ? &*found : nullptr;
}

Explanation explain(Address client, Name name, const Router &router, const Monitor &monitor,
                    Moment now)
{
    router(name, [&client](const Route &route) {
        for (const Route::Section &section : route.sections) {
            client = section.compiled.policy.translation.original(client);
        }
    });
    Explanation out;
    out.now = now.unix_time;
    out.client = client;
    out.name = NameText(name).chars;
    std::vector<const Spell *> spells;
    Millis since = monitor.started();
    for (const bool dry_run : {false, true}) {
        const LimitHistory &history = monitor.history(dry_run);
        if (const Spell *spell = history.find(client)) {
            spells.push_back(spell);
            out.history.push_back(describe(*spell, dry_run, now));
        }
        out.has_forgotten |= history.complete_since().has_value();
        since = std::max(since, history.complete_since().value_or(0));
    }
    out.history_since = now.unix_time_of(since);

    // Without a name, the sections of interest are those that last limited the client.
    const auto latest = std::ranges::max_element(spells, {}, &Spell::last);
    const Spell::Cause *cause = latest != spells.end() ? &(*latest)->cause : nullptr;
    const std::vector<std::uint8_t> routed =
        lower_case(name.empty() && cause != nullptr ? cause->query_name : name);
    const Query query{
        .client = client, .now = now.monotonic, .scope = cause != nullptr ? cause->scope : 0};
    router(routed, [&](const Route &route) {
        out.depends_on_name = route.depends_on_name && name.empty();
        out.zone = name.empty() ? "" : NameText(route.zone).chars;
        for (unsigned labels = label_count(name) + 1;
             !name.empty() && labels-- > label_count(route.zone);) {
            if (const Name zone = ancestor(name, labels); monitor.last_overload(zone)) {
                out.is_overloaded = true;
                out.zone = NameText(zone).chars;
                break;
            }
        }
        for (const Route::Section &section : route.sections) {
            const auto own =
                std::ranges::find(spells, &section.compiled.policy,
                                  [](const Spell *spell) { return spell->cause.section; });
            out.sections.push_back(
                describe(section, query, name, own != spells.end() ? *own : nullptr));
            if (own != spells.end()) {
                Explanation::Limiting &limiting =
                    out.history[static_cast<std::size_t>(own - spells.begin())];
                limiting.is_now |= still_limits(out.sections.back(), limiting, out);
            }
            read_client(out, section, query);
        }
    });
    return out;
}

} // namespace xrrl
