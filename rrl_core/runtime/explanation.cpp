#include "rrl_core/runtime/explanation.hpp"

#include "rrl_core/dns/type_text.hpp"

namespace xrrl {
namespace {

using Kind = Subject::Kind;

constexpr std::size_t most_entries = 4;
constexpr std::size_t most_flows = 8;
// For so long, the question that was last limited is the one to try.
constexpr Millis example_lifetime = 60 * one_second;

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

// Of a client's flows, those are shown that the question could have and that are in use.
void add_budgets(Explanation::Section &out, const Route::Section &section, const Query &query,
                 const Trial &trial)
{
    out.scale = load_scale(section.limiter, query);
    const auto add = [&](const Budget &budget, std::string flow) {
        out.budgets.push_back(
            {section.compiled.policy.set_by[static_cast<std::size_t>(budget.limit)], budget,
             std::move(flow)});
    };
    for (const Trial::Candidate &candidate : trial.candidates()) {
        const auto budget = flow_budget(section.limiter, section.commons, query, candidate.flow,
                                        trial.query_name());
        if (budget && std::cmp_less(budget->left, budget->capacity) &&
            (!candidate.flow.unproven || trial.candidates().size() == 1) &&
            out.budgets.size() < most_flows) {
            add(*budget,
                flow_words(as_counted(candidate.flow, trial.query_name(), budget->counted_by)));
        }
    }
    const Rules &rules = section.limiter.rules;
    if (const Allowance any = rules.with_debt(out.scale(rules.limits.flow[0]));
        out.budgets.empty() && any.rate != 0) {
        add({.limit = Reason::response,
             .network = rules.client_network(query.client),
             .rate = any.rate,
             .capacity = any.capacity,
             .left = static_cast<std::int64_t>(any.capacity)},
            "a new answer");
    }
    for (const Budget &budget : client_budgets(section.limiter, section.commons, query)) {
        if (budget.limit != Reason::time_rate_limit || section.is_global) {
            add(budget, "");
        }
    }
}

Explanation::Section describe(const Route::Section &section)
{
    const Policy &policy = section.compiled.policy;
    const Limits &limits = policy.limits;
    return {.name = section.name,
            .is_global = section.is_global,
            .overrides = section.lender != nullptr,
            .dry_run = policy.dry_run,
            .has_limits = section.commons.budget->rules.limits_bytes ||
                          (std::ranges::max(limits.flow) | limits.all | limits.requests |
                           limits.address) != 0,
            .policy = policy.describe()};
}

void read_client(Explanation &out, const Route &route, const Query &query, const Record *example)
{
    const Trial trial(query, example);
    out.enforced = trial.outcome(route, false);
    out.dry_run = trial.outcome(route, true);
    out.needs_credit = trial.needs_credit(route);
    for (std::size_t index = 0; index < route.sections.size(); ++index) {
        const Route::Section &section = route.sections[index];
        Explanation::Section &described = out.sections[index];
        described.whitelisted_by = whitelist_entry(section.compiled, query.client);
        if (!described.whitelisted_by && section.lender != nullptr) {
            described.whitelisted_by = whitelist_entry(*section.lender, query.client);
        }
        if (!described.whitelisted_by) {
            add_budgets(described, section, query, trial);
        }
        const SharedTables &tables = section.commons.server->tables;
        if (!out.seconds_since_stream) {
            out.seconds_since_stream =
                tables.clients.seconds_since_stream({tables.secret, query.client}, query.now);
        }
        // A dry run's credit says nothing of how the client takes real slips.
        if (const auto credit = credit_of(section.commons, query);
            credit && (!out.credit || (credit->has_account && !described.dry_run))) {
            out.credit = credit;
        }
    }
}

// Where the host knows no zone for the name, as behind a proxy, the ledger's closest stands in.
void read_zone(Explanation &out, Name name, const Route &route, const History &history)
{
    const auto entries_of = [&history](Name zone) {
        std::vector<const History::Entry *> entries;
        for (const bool dry_run : {false, true}) {
            entries.push_back(history.find({dry_run, Kind::zone, {}, NameText(zone).chars}));
        }
        std::erase(entries, nullptr);
        return entries;
    };
    Name zone = route.zone;
    for (unsigned labels = label_count(route.zone); labels <= label_count(name); ++labels) {
        // Below a zone of the configuration, only a catalog's member is served. One that is not
        // limited now may be a zone that has since been removed.
        const auto is_closer = [&](const History::Entry *entry) {
            return route.zone.empty() || !route.knows_zones ||
                   (!entry->example.destination.is_unhosted &&
                    !entry->episodes[0]->is_over(out.now.monotonic));
        };
        zone = std::ranges::any_of(entries_of(ancestor(name, labels)), is_closer)
                   ? ancestor(name, labels)
                   : zone;
    }
    const std::vector<const History::Entry *> entries = entries_of(zone);
    const bool is_hosted =
        !route.zone.empty() || (!entries.empty() && !entries[0]->example.destination.is_unhosted);
    out.zone = is_hosted ? NameText(zone).chars : "";
    out.is_in_no_zone = route.knows_zones && !is_hosted;
    out.history = out.clients ? out.history : entries;

    // The names outside all zones are overloaded together.
    const History::Entry *overload = history.find({false, Kind::overload, {}, out.zone});
    out.is_overloaded = overload != nullptr && !overload->episodes[0]->is_over(out.now.monotonic);
}

Address loudest_in(const AddressRange &range, std::span<const History::Entry *const> history)
{
    for (const History::Entry *entry : history) {
        for (const auto *client : entry->clients.top(SIZE_MAX)) {
            if (range.contains(client->thing.base)) {
                return client->thing.base;
            }
        }
    }
    return range.first;
}

// A caller of the library need not give the question, only the flow.
std::pair<Name, std::uint16_t> question_of(const Record &record) noexcept
{
    const Name name = record.destination.query_name;
    return {name.empty() ? record.flow.name : name,
            record.query_type != 0 ? record.query_type : record.flow.type};
}

// The result is null unless the question, or without one any, has just had a response limited.
const Record *example_for(const Request &request, const Explanation &facts)
{
    for (const History::Entry *entry : facts.history) {
        const Record &example = entry->example;
        const auto [name, type] = question_of(example);
        if (example.has_response && facts.now.monotonic < example.last + example_lifetime &&
            facts.client && entry->subject.network.contains(*facts.client) &&
            (request.name.empty() ||
             (same_name(name, request.name) && (request.type == 0 || request.type == type)))) {
            return &example;
        }
    }
    return nullptr;
}

// A zone may have changed since. An empty answer or a size may be due to the form of a neighbour's
// query, such as its buffer. Most errors are due to the form of a query, such as its key or cookie.
bool is_what_it_gets(const Record &example, Address client, Millis now) noexcept
{
    const Reason limit = example.decision.reason;
    return now < example.last + Episode::longest_pause &&
           (limit != Reason::error || example.destination.is_unhosted) &&
           (example.client == client || limit == Reason::response || limit == Reason::nxdomain ||
            limit == Reason::referral);
}

// The parent's zone has a DS record, if the server has that zone.
Name name_to_route(Name name, std::uint16_t type, const Router &router)
{
    if (type == rrtype::ds && label_count(name) != 0) {
        const Name parent = ancestor(name, label_count(name) - 1);
        router(parent, [&](const Route &route) { name = route.zone.empty() ? name : parent; });
    }
    return name;
}

} // namespace

bool Explanation::is_whitelisted() const noexcept
{
    return !sections.empty() && std::ranges::all_of(sections, [](const Section &section) {
        return section.whitelisted_by.has_value();
    });
}

const Trial::Limit *Explanation::certain_limit() const noexcept
{
    return enforced.always ? &*enforced.always : dry_run.always ? &*dry_run.always : nullptr;
}

Explanation explain(const Request &request, const Router &router, const Ledger &ledger, Moment now)
{
    const History &history = ledger.history();
    Explanation out;
    out.now = now;
    out.has_forgotten = history.complete_since().has_value();
    out.history_since = std::max(ledger.started(), history.complete_since().value_or(0));
    if (request.clients) {
        std::vector<AddressRange> clients{*request.clients};
        router(request.name, [&clients](const Route &route) {
            for (const Route::Section &section : route.sections) {
                clients = section.compiled.policy.translation.original(std::move(clients));
            }
        });
        out.clients = clients[0];
        out.history = history.overlapping(clients[0]);
        out.history.resize(std::min(out.history.size(), most_entries));
        out.client = loudest_in(clients[0], out.history);
    }

    const Record *const example = example_for(request, out);
    const auto [asked, type] =
        example != nullptr ? question_of(*example) : std::pair{Name(request.name), request.type};
    const std::vector<std::uint8_t> name = lower_case(asked);
    out.name = NameText(name).chars;
    out.type = type;
    const Name routed = name_to_route(name, type, router);
    router(routed, [&](const Route &route) {
        out.has_other_limiter = route.has_other_limiter;
        out.may_be_in_another_zone =
            !route.knows_zones && !route.zone.empty() && !same_name(route.zone, routed);
        out.depends_on_name = route.depends_on_name && name.empty();
        std::ranges::transform(route.sections, std::back_inserter(out.sections), describe);
        if (!name.empty()) {
            read_zone(out, routed, route, history);
        }
        if (out.client) {
            read_client(out, route,
                        {.client = *out.client,
                         .now = now.monotonic,
                         .scope = example != nullptr ? example->scope : 0,
                         .name = name,
                         .type = out.type},
                        example != nullptr && is_what_it_gets(*example, *out.client, now.monotonic)
                            ? example
                            : nullptr);
        }
    });
    return out;
}

} // namespace xrrl
