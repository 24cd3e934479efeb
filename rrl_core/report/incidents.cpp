#include "rrl_core/report/incidents.hpp"

#include "rrl_core/base/text.hpp"

namespace xrrl {
namespace {

// Gives how many of a record's refusals look forged, and how many relayed.
std::pair<std::uint64_t, std::uint64_t> looks_of(const Filed &filed, const Rules &rules) noexcept
{
    const Record &record = filed.record;
    const Reason limit = record.decision.reason;
    // Nobody retries in a dry run.
    if (filed.dry_run) {
        return {};
    }
    // The guard has seen for itself whether truncated queries come back.
    if (record.is_overload()) {
        return {record.usage.slipped, record.usage.dropped};
    }
    // A client that retries its slips is known, and credit would have covered it. Errors are not
    // truncated.
    const bool had_slips =
        rules.slip != 0 && !only_drops(limit) && record.flow.kind != ResponseClass::error;
    const bool would_have_credit = rules.limits.retry_credit != 0 && yields_to_credit(limit);
    return {had_slips && (!filed.is_known || would_have_credit) ? record.usage.limited() : 0, 0};
}

} // namespace

// The names come last because hosts cut long lines.
std::string summary_line(const Incident &incident)
{
    using std::to_string;
    const auto named = [](const char *label, const std::string &name) {
        return name.empty() ? "" : label + name;
    };
    const auto bytes = [](const char *before, std::uint64_t count, const char *after) {
        return count == 0 ? "" : before + to_string(count) + after;
    };
    return "incident is over: from " + local_time(incident.start) + " to " +
           local_time(incident.end) + ", " +
           to_string((incident.end - incident.start + one_second / 2) / one_second) + " s, peak " +
           to_string(incident.peak_rate) + " a second, " + to_string(incident.slipped) +
           " slipped and " + to_string(incident.dropped) + " dropped" +
           bytes(", ", incident.saved_bytes, " bytes saved") + ", about " +
           counted(incident.networks, "network") + ", " +
           counted(incident.known_resolvers, "known resolver") + " limited" +
           bytes(", about ", incident.sent_bytes, " bytes sent in all") +
           named(", looked ", incident.looked) + named(", top limit ", incident.top_limit) +
           named(", top network ", incident.top_network) + named(", top zone ", incident.top_zone) +
           named(", top name ", incident.top_name);
}

void IncidentTracker::Tally::add(const Tally &more)
{
    first = first ? first : more.first;
    last = std::max(last, more.last);
    slipped += more.slipped;
    dropped += more.dropped;
    saved_bytes += more.saved_bytes;
    networks.add(more.networks);
    resolvers.add(more.resolvers);
    sent_bytes += more.sent_bytes;
    recorded += more.recorded;
    forged += more.forged;
    retried += more.retried;
    relayed += more.relayed;
    limits.add(more.limits);
    victims.add(more.victims);
    zones.add(more.zones);
    names.add(more.names);
}

void IncidentTracker::add(const Counts &counts) noexcept
{
    // Checks slip, but limit nobody.
    const std::uint64_t checks =
        counts[slot_of(Counter::limited, static_cast<unsigned>(Reason::retry_credit))];
    const std::uint64_t slipped = counts[slot_of(Counter::slipped)];
    Tally &tally = current_.tally;
    tally.slipped += slipped - std::min(slipped, checks);
    tally.dropped += counts[slot_of(Counter::dropped)] + counts[slot_of(Counter::dropped_time)];
    tally.saved_bytes += counts[slot_of(Counter::saved_bytes)];
}

std::uint64_t IncidentTracker::add(const Filed &filed, const Rules &rules)
{
    const Record &record = filed.record;
    const std::uint64_t count = record.usage.limited();
    Tally &tally = current_.tally;
    tally.sent_bytes += record.usage.sent_bytes;
    if (count == 0) {
        return 0;
    }
    tally.first = std::min(tally.first.value_or(record.first), record.first);
    tally.last = std::max(tally.last, record.last);
    tally.networks.add(public_hash(filed.client_network));
    if (filed.is_known) {
        tally.resolvers.add(public_hash(
            Network::around(record.client, rules.family_of(record.client).host.length)));
    }
    const auto [forged, relayed] = looks_of(filed, rules);
    tally.recorded += count;
    tally.forged += forged;
    tally.relayed += relayed;
    tally.limits.add(name_of(record.decision.reason), count);
    if (!filed.zone.empty()) {
        tally.zones.add(filed.zone, count);
    }
    // An overload is a zone's, and has neither a victim nor a name.
    if (!record.is_overload()) {
        tally.victims.add(record.network(), count);
        if (!filed.name.empty()) {
            tally.names.add(filed.name, count);
        }
    }
    return record.is_overload() ? 0 : forged;
}

std::optional<std::string> IncidentTracker::advance(Moment now)
{
    if (!previous_) {
        current_.start = std::min(current_.tally.first.value_or(now.monotonic), now.monotonic);
        previous_ = Window{.start = current_.start};
    }
    // A host may call seldom, so the span is that of the refusals and not that of the windows.
    const Tally &earlier = previous_->tally;
    const Tally &later = current_.tally;
    const Millis first = earlier.first.value_or(later.first.value_or(now.monotonic));
    const Millis last = std::max({earlier.last, later.last, first});
    const bool is_loud = (earlier.limited() + later.limited()) * 2 * one_second >=
                         trickle * std::max(last - first, 2 * one_second);

    const std::string mode = dry_run_ ? "dry run: " : "";
    std::optional<std::string> line;
    if (is_loud && !open_) {
        line = mode + "incident has begun; xrrl top shows who " + (dry_run_ ? "would be" : "is") +
               " limited";
        open_ = Open{.incident = {.start = now.unix_time_of(first),
                                  .peak_rate = previous_->rate(current_.start)},
                     .tally = earlier,
                     .first_loud = first};
        ++total_;
    }
    if (open_) {
        Incident &incident = open_->incident;
        incident.peak_rate = std::max(incident.peak_rate, current_.rate(now.monotonic));
        if (is_loud) {
            open_->last_loud = last;
            // The wall clock may have been set meanwhile.
            incident.end = incident.start + (last - std::min(last, open_->first_loud));
        } else if (now.monotonic >= open_->last_loud + quiet) {
            ended_.insert(ended_.begin(), summary());
            ended_.front().is_over = true;
            ended_.resize(std::min(ended_.size(), remembered));
            line = mode + summary_line(ended_.front());
            open_.reset();
            previous_->tally = current_.tally = {};
        }
    }
    if (now.monotonic >= current_.start + one_second) {
        if (open_) {
            open_->tally.add(current_.tally);
        }
        previous_ = std::exchange(current_, {.start = now.monotonic});
    }
    return line;
}

// NOLINTBEGIN(bugprone-unchecked-optional-access): an incident is under way.
Incident IncidentTracker::summary() const
{
    Tally tally = open_->tally;
    tally.add(current_.tally);
    Incident incident = open_->incident;
    incident.slipped = tally.slipped;
    incident.dropped = tally.dropped;
    incident.saved_bytes = tally.saved_bytes;
    incident.networks = tally.networks.count();
    incident.known_resolvers = tally.resolvers.count();
    incident.sent_bytes = tally.sent_bytes;
    const auto top_of = [&tally](const auto &ranking) {
        const auto top = ranking.top(1);
        return !top.empty() && top[0]->count() * 10 >= tally.recorded ? std::optional(top[0]->thing)
                                                                      : std::nullopt;
    };
    const std::optional<Network> victim = top_of(tally.victims);
    incident.top_network = victim ? NetworkText(*victim).chars : "";
    incident.top_limit = top_of(tally.limits).value_or("");
    incident.top_zone = top_of(tally.zones).value_or("");
    incident.top_name = top_of(tally.names).value_or("");
    incident.looked = 3 * tally.forged > 2 * tally.recorded + 3 * tally.retried ? "forged"
                      : 3 * tally.relayed > 2 * tally.recorded                  ? "relayed"
                                                                                : "";
    return incident;
}
// NOLINTEND(bugprone-unchecked-optional-access)

std::vector<Incident> IncidentTracker::recent() const
{
    std::vector<Incident> incidents = ended_;
    if (open_) {
        incidents.insert(incidents.begin(), summary());
    }
    incidents.resize(std::min(incidents.size(), remembered));
    return incidents;
}

} // namespace xrrl
