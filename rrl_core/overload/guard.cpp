#include "rrl_core/overload/guard.hpp"

#include "rrl_core/dns/hash.hpp"

#include <utility>

namespace xrrl {
namespace {

// A query is timed anyway if none has been for so long, or slow answers would be noticed late.
constexpr Millis longest_untimed = 8;
// A zone stays flooded for so long, so that a flood in pulses is held from each pulse's start.
constexpr Nanos hold = 1200 * one_millisecond;
// From one period to the next, so that most of the pressure outlasts a pause between pulses.
constexpr float pressure_kept = 0.99F;
// After so long without a refusal, a zone's next one is news.
constexpr Nanos silence = 5000 * one_millisecond;

} // namespace

void OverloadGuard::start(Millis now, const WorkerClock &clock) noexcept
{
    if (entered_ != 1) {
        return;
    }
    // One that was sure to be timed stands only for itself.
    weight_ = now >= due_ ? 1 : sampling;
    if (countdown_ < 0) {
        // Gaps of uneven length, or a flood with a pattern could stay between the samples.
        countdown_ = static_cast<std::int64_t>(scramble(++draws_) % (2 * sampling - 1));
    }
    current_ = {.started = clock.wall()};
    due_ = current_.started < watching_until_ ? 0 : now + longest_untimed;
}

bool OverloadGuard::wants_ruling() noexcept
{
    return !std::exchange(current_.refusable, true) && current_.started < watching_until_;
}

// In answers. Each one that is built adds only the part of its time that is over the budget.
Nanos OverloadGuard::tolerance(const Applicant &applicant, Nanos cost) noexcept
{
    constexpr unsigned most_quietness = 8;
    constexpr unsigned per_quietness = 3;
    constexpr unsigned for_real_names = 64;
    // The harder the flood, the sooner a run of answers lets the socket's buffer overflow.
    const auto least = static_cast<unsigned>(std::max(16 / std::max(pressure_, 1.0F), 4.0F));
    const unsigned quietness =
        std::min(loudness_.count(applicant.network, current_.started), most_quietness);
    const unsigned answers =
        least + per_quietness * quietness + (applicant.name_exists ? for_real_names : 0);
    // Or the backlog of a slow backend would take seconds to get there.
    return answers * std::min(cost, 2 * one_millisecond);
}

OverloadGuard::Ruling OverloadGuard::rule(const Applicant &applicant) noexcept
{
    const Nanos now = current_.started;
    current_.ruled = true;
    current_.applicant = applicant;
    drain_backlog(now);
    CostlyZones::Zone *zone = zones_.find(applicant.zone);
    if (zone == nullptr || !zone->is_flooded(now)) {
        return Ruling::admitted;
    }
    const Nanos cost = zone->cost_of(applicant.kind);
    // The backlog is made of the dearest answers. Measured in its own, a cheap real name that once
    // was slow would be refused for good, and so never be timed again.
    const Nanos unit =
        applicant.name_exists
            ? std::max({cost, zone->cost_of({true, false}), zone->cost_of({true, true})})
            : cost;
    if (cost < load_.costly_from() || backlog_ <= static_cast<double>(tolerance(applicant, unit))) {
        return Ruling::admitted;
    }
    current_.refused = true;
    zone->note_demand(cost, now);
    const Nanos before = std::exchange(zone->refused_at, now);
    return before == 0 || now - before >= silence ? Ruling::newly_refused : Ruling::refused;
}

Timing OverloadGuard::stop(Result result, const WorkerClock &clock) noexcept
{
    const Nanos now = clock.wall();
    const Timing timing{now - std::min(now, current_.started), weight_,
                        current_.applicant.kind.made_up};
    if (--entered_ == 0) {
        weight_ = 0;
        if (current_.ruled && !current_.refused) {
            charge(timing.duration, result, now);
        }
        if (load_.add(timing, current_.refusable, now, clock)) {
            review(now);
        }
    }
    return timing;
}

void OverloadGuard::drain_backlog(Nanos now) noexcept
{
    const auto elapsed = static_cast<double>(now - std::exchange(drained_at_, now));
    backlog_ = std::max(backlog_ - elapsed * load_.pace(), 0.0);
}

void OverloadGuard::charge(Nanos duration, Result result, Nanos now) noexcept
{
    const bool costly = duration >= load_.costly_from();
    CostlyZones::Zone *zone = zones_.find(current_.applicant.zone);
    if (costly) {
        zone = zone != nullptr ? zone : &zones_.open(current_.applicant.zone, now);
        zone->note_demand(duration, now);
        // Bounded, so that it is gone soon after the flood whatever could not be refused.
        constexpr double most_backlog = 300 * one_millisecond;
        backlog_ += static_cast<double>(duration);
        drain_backlog(now);
        backlog_ = std::min(backlog_, most_backlog);
    }
    if (zone != nullptr && (costly || result == Result::answer)) {
        zone->note_cost(current_.applicant.kind, duration);
    }
}

void OverloadGuard::review(Nanos now) noexcept
{
    const Nanos began = std::exchange(reviewed_at_, now);
    if (began < watching_until_) {
        time_watched_.add(static_cast<float>(now - began), now);
        if (load_.is_used_up() || now < shedding_until_) {
            const float budget = time_watched_.at(now) * static_cast<float>(load_.budget());
            const float pressure = zones_.mark_flooded(budget, now, now + hold) / budget;
            pressure_ = std::max(pressure, pressure_ * pressure_kept);
            // What has piled up before is in the socket's buffer, or lost.
            backlog_ = now < shedding_until_ ? backlog_ : 0;
            shedding_until_ = pressure > 1 ? now + hold : shedding_until_;
        }
    }
    // Long enough for the next query of a slow backend's flood to come.
    const Nanos watch = 3 * std::min(now - began, hold);
    watching_until_ =
        std::max({watching_until_, shedding_until_, load_.is_strained() ? now + watch : 0});
    due_ = now < watching_until_ ? 0 : due_;
}

} // namespace xrrl
