#include "rrl_core/report/ledger.hpp"

namespace xrrl {
namespace {

constexpr Millis period = 2 * one_second;
// A record takes two or three microseconds. So even a flood of very many networks leaves the
// workers all but 5% of a processor that they share with this thread.
constexpr std::size_t records_a_millisecond = 20;
// A retry arrives within this time.
constexpr Millis round_trips = 750;
// A flood of more networks is not resolvers at their start.
constexpr std::size_t most_doubts = 1000;

// A flood may ask for a domain's own name, but not for a top-level domain's names alone.
unsigned labels_of_domain(Name name) noexcept
{
    return std::max(label_count(name), 3U) - 1;
}

} // namespace

bool is_known_to_any(std::span<const SharedTables *const> tables, Address client,
                     Millis now) noexcept
{
    return std::ranges::any_of(tables, [&](const SharedTables *own) {
        return own->clients.contains({own->secret, client}, now);
    });
}

Journal::Lines Ledger::update(const Sources &sources, Moment now, bool is_urgent)
{
    started_ = started_.value_or(now.monotonic);
    Journal::Lines lines;
    if (now.monotonic >= board.closed_at() + period) {
        board.close_period(now.monotonic);
    }
    std::set<Recorder *> recorders;
    for (const Source *source : sources.distinct) {
        recorders.insert(&source->recorder);
        const Counts counts = source->counters.take_new();
        board.add(counts, source->policy.dry_run);
        for (Board *own : source->boards) {
            own->add(counts, source->policy.dry_run);
        }
        incidents_[source->policy.dry_run ? 1 : 0].add(counts);
    }
    if (is_urgent || now.monotonic >= rests_until_) {
        rests_until_ = now.monotonic;
        try {
            for (Recorder *recorder : recorders) {
                drain(*recorder, sources, now.monotonic, lines);
            }
        } catch (const std::bad_alloc &) {
            history_.note_gap(now.monotonic);
            throw;
        }
        journal_.note_endings(now.monotonic, lines);
    }
    for (IncidentTracker &incidents : incidents_) {
        if (std::optional<std::string> line = incidents.advance(now)) {
            lines.push_back(std::move(*line));
        }
    }
    return lines;
}

void Ledger::drain(Recorder &recorder, const Sources &sources, Millis now, Journal::Lines &lines)
{
    std::vector<const Record *> records = recorder.refusals.drain();
    std::ranges::copy(recorder.samples.drain(), std::back_inserter(records));
    rests_until_ += records.size() / records_a_millisecond;
    if (recorder.refusals.take_overflow()) {
        history_.note_gap(now);
    }

    // An earlier flood must not outweigh the next.
    if (now >= domains_fresh_until_) {
        domains_ = {};
        domains_fresh_until_ = now + 10 * one_second;
    }
    for (const Record *record : records) {
        if (const Name name = record->destination.query_name; record->destination.is_unhosted) {
            (void)domains_.count(public_secret, name, labels_of_domain(name));
        }
    }

    std::vector<const SharedTables *> tables;
    for (const Source *source : sources.distinct) {
        if (std::ranges::count(tables, source->tables.table.size(),
                               [](const SharedTables *own) { return own->table.size(); }) == 0) {
            tables.push_back(&source->tables);
        }
    }

    for (const Record *record : records) {
        const auto found = sources.by_policy.find(record->section);
        if (found == sources.by_policy.end()) {
            continue;
        }
        const Source &source = found->second;
        const auto &[own_zone, name, is_unhosted] = record->destination;
        const Name zone =
            is_unhosted ? domains_.peek(public_secret, name, labels_of_domain(name)) : own_zone;
        const bool has_zone = !is_unhosted || label_count(zone) != 0;
        Filed filed{*record, source.policy.dry_run, source.rules.client_network(record->client),
                    has_zone ? NameText(zone).chars : "", is_unhosted && has_zone};
        if (record->usage.limited() != 0) {
            filed.name = record->has_many_names ? "" : record->name().chars;
            filed.is_known = is_known_to_any(tables, record->client, now);
            filed.option = source.policy.set_by[static_cast<std::size_t>(record->decision.reason)];
            add_to_history(filed, source, lines);
        }
        for (Board *own : source.boards) {
            own->add(filed);
        }
        if (!record->is_copy) {
            board.add(filed);
            if (const std::uint64_t forged =
                    incidents_[filed.dry_run ? 1 : 0].add(filed, source.rules);
                forged != 0 && doubts_.size() < most_doubts) {
                doubts_.push_back({record->network(), record->client, record->last, forged});
            }
        }
    }
    settle_doubts(tables, now);
}

// A resolver is limited until its first retry arrives, and a flood goes on being limited.
void Ledger::settle_doubts(std::span<const SharedTables *const> tables, Millis now)
{
    for (; !doubts_.empty() && now >= doubts_.front().last + 2 * round_trips; doubts_.pop_front()) {
        const Doubt &doubt = doubts_.front();
        if (const History::Entry *entry = history_.find({.network = doubt.network});
            entry != nullptr && entry->episodes[0]->last < doubt.last + round_trips &&
            is_known_to_any(tables, doubt.client, now)) {
            incidents_[0].note_retried(doubt.count);
        }
    }
}

void Ledger::add_to_history(const Filed &filed, const Source &source, Journal::Lines &lines)
{
    using Kind = Subject::Kind;
    const Record &record = filed.record;
    const auto add = [&](const Subject &subject, std::optional<Network> client, bool is_logged) {
        if (auto begun = history_.add(subject, record, filed.option, client); begun && is_logged) {
            journal_.note_beginning(subject, std::move(begun), record, source.policy,
                                    source.is_beside_global, lines);
        }
    };
    const Network address{record.client,
                          static_cast<std::uint8_t>(record.client.is_ipv4() ? 32 : 128)};
    add({filed.dry_run, Kind::network, record.network()},
        record.has_many_clients ? std::nullopt : std::optional(address), !record.is_overload());
    if (!filed.zone.empty()) {
        add({filed.dry_run, Kind::zone, {}, filed.zone}, filed.client_network, false);
    }
    if (record.is_overload()) {
        add({filed.dry_run, Kind::overload, {}, record.name().chars}, filed.client_network, true);
    }
}

} // namespace xrrl
