#include "rrl_core/report/incidents.hpp"

#include "rrl_core/base/text.hpp"

namespace xrrl {
namespace {

// The names come last because hosts cut long lines.
std::string describe(const Incident &incident)
{
    using std::to_string;
    const auto named = [](const char *label, const std::string &name) {
        return name.empty() ? "" : label + name;
    };
    return "from " + local_time(incident.start) + " to " + local_time(incident.end) + ", " +
           to_string((incident.end - incident.start + one_second / 2) / one_second) + " s, peak " +
           to_string(incident.peak_rate) + " a second, " + to_string(incident.slipped) +
           " slipped and " + to_string(incident.dropped) + " dropped, " +
           to_string(incident.saved_bytes) + " bytes saved, about " +
           counted(incident.networks, "network") + ", " +
           counted(incident.known_resolvers, "known resolver") + " limited" +
           named(", top zone ", incident.top_zone) + named(", top name ", incident.top_name);
}

} // namespace

void IncidentTracker::Tally::add(const Tally &more)
{
    first = first ? first : more.first;
    last = std::max(last, more.last);
    slipped += more.slipped;
    dropped += more.dropped;
    saved_bytes += more.saved_bytes;
    networks.add(more.networks);
    resolvers.add(more.resolvers);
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

void IncidentTracker::add(const Refused &refused)
{
    Tally &tally = current_.tally;
    tally.first = std::min(tally.first.value_or(refused.first), refused.first);
    tally.last = std::max(tally.last, refused.last);
    tally.networks.add(refused.network_hash);
    if (refused.resolver_hash) {
        tally.resolvers.add(*refused.resolver_hash);
    }
    tally.zones.add(refused.zone, refused.count);
    tally.names.add(refused.name, refused.count);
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
            ended_.push_front(summary());
            ended_.front().is_over = true;
            ended_.resize(std::min(ended_.size(), remembered));
            line = mode + "incident is over: " + describe(ended_.front());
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
    incident.top_zone = tally.zones.top();
    incident.top_name = tally.names.top();
    return incident;
}
// NOLINTEND(bugprone-unchecked-optional-access)

std::vector<Incident> IncidentTracker::recent() const
{
    std::vector<Incident> incidents(ended_.begin(), ended_.end());
    if (open_) {
        incidents.insert(incidents.begin(), summary());
    }
    incidents.resize(std::min(incidents.size(), remembered));
    return incidents;
}

} // namespace xrrl
