#include "rrl_core/overload/shedder.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace xrrl {
namespace {

// Of the time that names in use leave, this part goes by lot, whatever a query's priority. So the
// loudest network keeps a share, and the cost of every kind of query keeps being measured.
constexpr double lottery_part = 2.0 / 3;
// The lottery has at least this part of the budget.
constexpr double least_lottery_part = 1.0 / 64;
// A priority that asks for less than this part of the budget may move to TCP. The quietest
// unproven addresses have as much over UDP.
constexpr double small_part = 1.0 / 16;

} // namespace

unsigned LoadShedder::priority_of(const Candidate &candidate) noexcept
{
    const unsigned step = std::min(candidate.quietness, most_quietness);
    if (!candidate.really_asking) {
        return candidate.name == NameUse::in_use ? unproven_in_use : unproven + step;
    }
    constexpr std::array by_name = {unknown_name, probable_name, name_in_use};
    return by_name[static_cast<std::size_t>(candidate.name)] + step;
}

// As a share of the clock.
double LoadShedder::demand_between(unsigned first, unsigned end) const noexcept
{
    return std::accumulate(demand_.begin() + first, demand_.begin() + end, 0.0) /
           std::max(busy_time_, 1.0F);
}

// These need not prove themselves. When hundreds of resolvers begin to relay a flood, their first
// retries overflow Knot's listen queue, and a new connection can take seconds.
bool LoadShedder::is_among_quietest(unsigned priority) const noexcept
{
    return priority >= quietest_from_ && priority < unknown_name;
}

bool LoadShedder::has_room_for(const Candidate &candidate, std::uint64_t random, double budget,
                               Nanos now) noexcept
{
    const unsigned priority = priority_of(candidate);
    asked_[priority] += static_cast<float>(candidate.cost);
    drain(budget, now);
    // When the budget dips, the flood's own winners fill the backlog, and these must not pay for
    // it.
    if (priority >= name_in_use && priority > cutoff_) {
        return true;
    }

    // The harder the flood, the sooner a run of answers lets the socket's buffer overflow.
    const double few = std::max(16 * share_that_fits_, 4.0);
    constexpr double above_cutoff = 48;
    // Wins come at nearly even intervals, since a run of slow answers would fill that buffer too.
    const bool wins_lottery = (to_next_win_ -= lottery_odds_) < 0;
    to_next_win_ += wins_lottery ? 0.5 + static_cast<double>(random >> 11) * 0x1p-53 : 0;
    const bool is_favoured = wins_lottery || priority > cutoff_ || is_among_quietest(priority);
    const double answers = is_favoured ? few + above_cutoff : priority == cutoff_ ? few : few / 2;
    // A slower answer counts as this long, so that a slow backend's answers do not come in runs.
    constexpr double longest_unit = 250 * one_microsecond;
    return backlog_ <= answers * std::min(typical_cost_, longest_unit);
}

bool LoadShedder::yields_to_full_buffer(const Candidate &candidate) const noexcept
{
    const unsigned priority = priority_of(candidate);
    // Refusing the highest eighth would save little beside refusing the rest.
    return priority < name_in_use && !is_among_quietest(priority) &&
           8 * demand_between(priority, not_flooded) >= demand_between(unproven, not_flooded);
}

bool LoadShedder::is_part_of_relayed_flood(Candidate candidate, double budget) const noexcept
{
    candidate.really_asking = true;
    const unsigned priority = priority_of(candidate);
    return is_relayed_ && demand_between(priority, priority + 1) > small_part * budget;
}

void LoadShedder::charge(Nanos duration, bool spared, double budget, Nanos now) noexcept
{
    const auto cost = static_cast<double>(duration);
    asked_[not_flooded] += spared ? static_cast<float>(duration) : 0;
    typical_cost_ += (cost - typical_cost_) / 16;
    backlog_ += cost;
    drain(budget, now);
    // The backlog is bounded, so that it is gone soon after a flood whatever could not be refused.
    constexpr double most_backlog = 300 * one_millisecond;
    backlog_ = std::min(backlog_, most_backlog);
}

void LoadShedder::drain(double budget, Nanos now) noexcept
{
    const Nanos elapsed = now - std::min(now, std::exchange(drained_at_, now));
    backlog_ = std::max(backlog_ - static_cast<double>(elapsed) * budget, 0.0);
}

void LoadShedder::review(Nanos elapsed, double budget) noexcept
{
    const ByPriority asked = std::exchange(asked_, {});
    if (!std::exchange(has_refused_, false) &&
        std::accumulate(asked.begin(), asked.end(), 0.0) <= budget * static_cast<double>(elapsed)) {
        return;
    }
    constexpr float fades_within = 200.0F * float{one_millisecond};
    const float kept = std::exp(-static_cast<float>(elapsed) / fades_within);
    busy_time_ = busy_time_ * kept + static_cast<float>(elapsed);
    for (std::size_t priority = 0; priority < demand_.size(); ++priority) {
        demand_[priority] = demand_[priority] * kept + asked[priority];
    }

    const double not_in_use = demand_between(unproven, unproven_in_use);
    const double in_use = demand_between(unproven_in_use, not_flooded);
    const double spared = demand_between(not_flooded, not_flooded + 1);
    const auto fitting = [](double room, double demand) {
        return room < demand ? std::max(room, 0.0) / std::max(demand, 1e-9) : 1;
    };
    share_that_fits_ = fitting(budget, not_in_use + in_use + spared);
    lottery_odds_ = std::max(lottery_part * fitting(budget - spared - in_use, not_in_use),
                             least_lottery_part * share_that_fits_);
    const double really_asked =
        demand_between(unknown_name, unproven_in_use) + demand_between(name_in_use, not_flooded);
    // The budget can dip below what honest resolvers ask for. So to count as a flood, they must
    // also be an eighth of the demand, or ask for a quarter of a processor.
    is_relayed_ = really_asked > std::max(budget / 2, std::min((not_in_use + in_use) / 8, 0.25));

    const double room = budget - spared - lottery_odds_ * (not_in_use + in_use);
    cutoff_ = not_flooded - 1;
    while (cutoff_ > 0 && (1 - lottery_odds_) * demand_between(cutoff_, not_flooded) < room) {
        --cutoff_;
    }
    quietest_from_ = unknown_name;
    while (quietest_from_ > unproven + 1 &&
           demand_between(quietest_from_ - 1, unknown_name) < small_part * budget) {
        --quietest_from_;
    }
}

} // namespace xrrl
