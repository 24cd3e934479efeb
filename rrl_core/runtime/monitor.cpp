#include "rrl_core/runtime/monitor.hpp"

namespace xrrl {
namespace {

constexpr Millis period = 2 * one_second;
// An entry takes a microsecond or two. So even a flood of very many networks leaves the workers all
// but 5% of a processor that they share with this thread.
constexpr std::size_t entries_a_millisecond = 20;
constexpr std::size_t most_overloads = 1000;

std::vector<std::uint8_t> copy_of(Name name)
{
    return {name.begin(), name.end()};
}

void log_endings(std::span<const WatchedSection> sections, Millis now, const Host &host)
{
    Journal::LeftOut left_out;
    for (const WatchedSection &section : sections) {
        section.compiled->journal.add_left_out(now, left_out);
        for (const std::string &line : section.compiled->journal.take_endings(now)) {
            host.log(Severity::notice, line);
        }
    }
    for (const auto &[count, what] : {std::pair{left_out.accounts, "newly limited accounts"},
                                      {left_out.zones, "overloading zones"}}) {
        if (count != 0) {
            host.log(Severity::notice,
                     std::to_string(count) + " more " + what + " were not logged");
        }
    }
}

} // namespace

bool Monitor::Sections::know(Address client, Millis now) const noexcept
{
    return std::ranges::any_of(tables, [&](const OwnedTables *owned) {
        return owned->tables.clients.contains({owned->tables.secret, client}, now);
    });
}

void Monitor::for_each_board(const WatchedSection &section, const auto &visit)
{
    visit(board);
    for (StatusFile *file : section.status_files) {
        visit(file->board);
    }
}

void Monitor::collect(std::span<const WatchedSection> sections, Moment now, const Host &host,
                      bool is_urgent)
{
    started_ = started_.value_or(now.monotonic);
    Sections index;
    std::set<Recorder *> recorders;
    for (const WatchedSection &section : sections) {
        CompiledConfig &compiled = *section.compiled;
        index.by_policy[&compiled.policy] = &section;
        index.tables.insert(compiled.resources.accounts.get());
        recorders.insert(compiled.resources.recorder.get());
        const Counts counts = compiled.counter_sources.take_new();
        const bool dry_run = compiled.policy.dry_run;
        for_each_board(section, [&](StatusBoard &each) { each.add(counts, dry_run); });
        incidents_[dry_run ? 1 : 0].add(counts);
    }
    if (is_urgent || now.monotonic >= rests_until_) {
        rests_until_ = now.monotonic;
        for (Recorder *recorder : recorders) {
            drain(*recorder, index, now.monotonic);
        }
    }
    std::erase_if(overloads_, [&now](const auto &zone) {
        return now.monotonic >= zone.second + Episodes::silence;
    });
    if (now.monotonic >= board.closed_at() + period) {
        board.close_period(now.monotonic);
    }

    log_endings(sections, now.monotonic, host);
    for (IncidentTracker &incidents : incidents_) {
        if (const std::optional<std::string> line = incidents.advance(now)) {
            host.log(Severity::notice, *line);
        }
    }
}

void Monitor::drain(Recorder &recorder, const Sections &sections, Millis now)
{
    const auto refusals = recorder.refusals.drain();
    const auto zones = recorder.zones.drain();
    rests_until_ += refusals.size() / entries_a_millisecond;
    if (recorder.refusals.take_overflow()) {
        std::ranges::for_each(histories_, [now](LimitHistory &each) { each.note_gap(now); });
    }
    const auto learn_domains = [&](const auto &entries) {
        for (const auto &[item, names] : entries) {
            if (item.is_unhosted) {
                domains_.learn(names[Recorder::of_query], now);
            }
        }
    };
    learn_domains(refusals);
    learn_domains(zones);

    const auto &by_policy = sections.by_policy;
    for (const auto &[item, names] : refusals) {
        if (const auto section = by_policy.find(item.section); section != by_policy.end()) {
            take(item, names, sections.know(item.client, now), *section->second);
        }
    }
    for (const auto &[item, names] : zones) {
        if (const auto section = by_policy.find(item.section); section != by_policy.end()) {
            BusyZone zone = zone_of(names, item.is_unhosted, *section->second);
            zone.counts = item.counts;
            for_each_board(*section->second,
                           [&zone](StatusBoard &each) { each.zones.record(zone); });
        }
    }
}

BusyZone Monitor::zone_of(std::span<const Name> names, bool is_unhosted,
                          const WatchedSection &section) const noexcept
{
    const Name name =
        is_unhosted ? domains_.domain_of(names[Recorder::of_query]) : names[Recorder::of_zone];
    return {.name = NameCopy(name),
            .dry_run = section.compiled->policy.dry_run,
            .is_unhosted = is_unhosted && !name.empty(),
            .counts = {}};
}

void Monitor::take(const Refusals &refusals, std::span<const Name, 3> names, bool is_known,
                   const WatchedSection &section)
{
    CompiledConfig &compiled = *section.compiled;
    const bool dry_run = compiled.policy.dry_run;
    const Name flow_name = names[Recorder::of_flow];
    const Flow flow{.kind = refusals.kind,
                    .wildcard = refusals.wildcard,
                    .type = refusals.type,
                    .name = flow_name,
                    .zone = flow_name};
    const Refusal refusal(refusals.decision, {.client = refusals.client},
                          refusals.has_flow ? &flow : nullptr);
    compiled.journal.count(refusal, refusals.slipped, refusals.dropped, refusals.last);

    const LimitedClient client{.network = refusal.network,
                               .dry_run = dry_run,
                               .count = refusals.count(),
                               .last_limited = refusals.last,
                               .client = refusals.client,
                               .retries = is_known,
                               .cause = Cause(refusal)};
    BusyZone zone = zone_of(names, refusals.is_unhosted, section);
    zone.counts.limited = refusals.count();
    for_each_board(section, [&](StatusBoard &each) {
        each.clients.record(client);
        each.zones.record(zone);
    });

    const std::string zone_text = zone.text();
    const bool is_overload = refusal.limit == Reason::overload_protection;
    if (is_overload && (overloads_.size() < most_overloads || overloads_.contains(zone_text))) {
        overloads_[zone_text] = refusals.last;
    }

    const Network network = compiled.rules.client_network(refusals.client);
    const Name name = flow_name.empty() || is_overload ? names[Recorder::of_query] : flow_name;
    // Sections may differ in their secrets, so these hashes use none.
    const auto hash = [](Address address) {
        return scramble(scramble(address.high + 1) ^ address.low);
    };
    incidents_[dry_run ? 1 : 0].add(
        {.first = refusals.first,
         .last = refusals.last,
         .count = refusals.count(),
         .network_hash = hash(network.base),
         .resolver_hash =
             is_known ? std::optional(hash(refusals.client &
                                           compiled.rules.family_of(refusals.client).host.mask))
                      : std::nullopt,
         .zone = zone_text,
         .name = zone.is_unhosted ? zone_text : NameText(name, refusal.wildcard).chars});
    histories_[dry_run ? 1 : 0].add(
        {.network = network,
         .first = refusals.first,
         .last = refusals.last,
         .slipped = refusals.slipped,
         .dropped = refusals.dropped,
         .cause = {.section = &compiled.policy,
                   .option = compiled.policy.set_by[static_cast<std::size_t>(refusal.limit)],
                   .decision = refusals.decision,
                   .client = refusals.client,
                   .scope = refusals.scope,
                   .kind = refusals.has_flow && !is_overload ? std::optional(refusals.kind)
                                                             : std::nullopt,
                   .type = refusals.type,
                   .wildcard = refusals.wildcard,
                   .flow_name = copy_of(is_overload ? Name{} : flow_name),
                   .query_name = copy_of(names[Recorder::of_query])}});
}

std::optional<Millis> Monitor::last_overload(Name zone) const
{
    const auto found = overloads_.find(NameText(zone).chars);
    return found != overloads_.end() ? std::optional(found->second) : std::nullopt;
}

} // namespace xrrl
