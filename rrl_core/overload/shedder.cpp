#include "rrl_core/overload/shedder.hpp"

#include "rrl_core/dns/hash.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Demand is averaged over 16 epochs, which is 0.2 s of work.
constexpr float epoch_length = 12.5F * one_millisecond;
constexpr float kept_each_epoch = 15.0F / 16;

// Below this fill, the worker would run out of queries.
constexpr float calm_fill = 0.125F;
// A demand of more than half a worker cannot be the smaller of two.
constexpr float largest_fair_share = 0.5F;
// While one answer takes so long, a socket can fill up with the queries of all zones.
constexpr Nanos shortest_stall = 100 * one_millisecond;
constexpr auto stalling_cost = static_cast<float>(shortest_stall);

// The highest rank that is served. It is one worker at a fill of three eighths, so the queue
// settles about there.
constexpr float settled_fill = 0.375F;
float rank_bound(float fill) noexcept
{
    return std::exp2(8 * (settled_fill - fill));
}

} // namespace

void LoadShedder::advance(const Congestion &congestion) noexcept
{
    // The bound keeps the loop below short, however long a backend has taken.
    const float work = std::min(congestion.work, 80 * epoch_length);
    for (Clients &clients : clients_) {
        clients.truncation.refill(work);
        if (congestion.ends_interval) {
            clients.truncation.review();
        }
    }
    work_ += work;
    usual_fill_ += (congestion.fill - usual_fill_) * work / work_;
    work_in_epoch_ += work;
    while (work_in_epoch_ >= epoch_length) {
        work_in_epoch_ -= epoch_length;
        ++epoch_;
        // The part of a stall that falls into later epochs does not fade yet.
        work_ = (work_ - work_in_epoch_) * kept_each_epoch + work_in_epoch_;
        largest_work_ *= kept_each_epoch;
        loudness_.scale(kept_each_epoch);
        for (Clients &clients : clients_) {
            for (Histogram &demands : clients.demands) {
                demands.scale(kept_each_epoch);
            }
        }
    }
}

// A newcomer replaces the one of its set that was asked for longest ago.
LoadShedder::Demand &LoadShedder::demand_of(const Request &request) noexcept
{
    constexpr std::size_t ways = 8;
    const std::uint64_t key = scramble(request.zone_key + static_cast<unsigned>(request.kind) +
                                       (request.is_known ? name_kinds : 0));
    const auto tag = static_cast<std::uint32_t>(key >> 32);
    const auto set = std::span(demands_).subspan(key % (demands_.size() / ways) * ways, ways);
    auto own = std::ranges::find(set, tag, &Demand::tag);
    if (own == set.end()) {
        own = std::ranges::min_element(set, {}, &Demand::faded_at);
        *own = {.tag = tag, .cost = first_cost_};
    }
    Demand &demand = *own;
    if (const std::uint32_t age = epoch_ - std::exchange(demand.faded_at, epoch_); age != 0) {
        demand.work *= std::pow(kept_each_epoch, static_cast<float>(age));
    }
    return demand;
}

// Returns the share of a query's kind that is to be served first. The order goes by lot, but the
// few networks that are far quieter than the rest come first.
float LoadShedder::place_in_kind(std::uint64_t network_key, float lot) noexcept
{
    const auto count = static_cast<float>(networks_.count(network_key));
    loudness_.add(count, 1);
    const bool is_quiet = loudness_.weight_below(2 * count) < loudness_.total() / 32;
    return is_quiet ? loudness_.weight_below(count) / loudness_.total() : lot;
}

// Returns how many workers it would take for max-min fairness to serve `in_zone` of a worker to one
// zone's names of that kind.
float LoadShedder::rank(const Request &request, float in_zone) const noexcept
{
    const Histogram &zones =
        clients_[request.is_known ? 1 : 0].demands[static_cast<std::size_t>(request.kind)];
    // A stranger that is truncated loses only a round trip, and is known from then on.
    const std::array weights = {clients_[0].truncation.is_ample() ? 0.125F : 1, 1.0F};
    const float level = zones.weight_below(in_zone) / weights[request.is_known ? 1 : 0];
    float served_before = 0;
    for (std::size_t group = 0; group < clients_.size(); ++group) {
        for (const Histogram &kind : clients_[group].demands) {
            served_before += std::min(kind.total(), level * weights[group]);
        }
    }
    return served_before / work_;
}

// The fill swings with each burst. That is made up for by the demands that exceed their share, and
// not by those that fit into it as a rule.
bool LoadShedder::is_served(const Request &request, Demand &demand, float fill,
                            float place) noexcept
{
    demand.work += demand.cost;
    largest_work_ = std::max(largest_work_, demand.work);
    const float whole = demand.work / work_;
    clients_[request.is_known ? 1 : 0].demands[static_cast<std::size_t>(request.kind)].add(
        place * whole, demand.cost);
    // A guess at the cost must not keep a busy demand from ever showing that it is cheap.
    const bool is_due_a_try = !demand.is_tried && demand.work > 4 * demand.cost;
    if (fill < calm_fill || is_due_a_try) {
        return true;
    }
    const float own_rank = rank(request, place * whole);
    const float usual_bound = rank_bound(std::max(usual_fill_, settled_fill));
    // Retries can double a demand that would fit. It takes a far larger one to make up for that.
    const float without_retries = whole + 1 < largest_work_ / work_ ? whole / 2 : whole;
    return own_rank <= rank_bound(fill) ||
           (own_rank <= usual_bound && without_retries < largest_fair_share &&
            rank(request, without_retries) <= usual_bound);
}

// Answers that stall the worker cannot be shared out by the queue's fill, so they all pause. So
// does a kind of the same zone that has not been tried. The culprit waits longest.
bool LoadShedder::is_pausing(const Request &request, const Demand &demand, Nanos now) const noexcept
{
    const bool is_suspect = demand.is_tried ? demand.stalls != 0 : request.host_zone == stall_.zone;
    const Nanos quarters = !is_suspect ? 0 : demand.tag == stall_.tag ? 4 : 3;
    return now < stall_.ended + longest_pause(stall_.duration) * quarters / 4;
}

LoadShedder::Ruling LoadShedder::rule(const Request &request, const Congestion &congestion,
                                      std::uint64_t random) noexcept
{
    advance(congestion);
    Demand &demand = demand_of(request);
    last_zone_ = request.host_zone;
    Ruling ruling{.action = Action::admit,
                  .demand_index = static_cast<std::uint16_t>(&demand - demands_.data()),
                  .cost = demand.cost};
    if (is_pausing(request, demand, congestion.now)) {
        ruling.action = Action::drop;
        // About half of these queries are retries, which the pause itself has caused.
        ruling.cost = static_cast<float>(stall_.duration) / 2;
    } else if (demand.cost < costly_from || demand.cost >= stalling_cost) {
        return ruling;
    } else {
        const float lot = static_cast<float>(random >> 40) * 0x1p-24F;
        if (is_served(request, demand, congestion.fill, place_in_kind(request.network_key, lot))) {
            return ruling;
        }
        TruncationRate &truncation = clients_[request.is_known ? 1 : 0].truncation;
        const bool truncates =
            request.may_truncate && (request.streams_anyway || truncation.take(demand.cost));
        ruling.action = truncates ? Action::truncate : Action::drop;
    }
    return ruling;
}

void LoadShedder::settle(Ruling ruling, Nanos duration, Nanos now) noexcept
{
    Demand &demand = demands_[ruling.demand_index];
    const auto taken = static_cast<float>(duration);
    // A stall may be a lost packet, and so may two. So it takes three in a row, or two where no
    // answer has come in this overload.
    const bool stalls = duration >= shortest_stall;
    const int before = demand.is_tried ? demand.stalls : last_zone_ == last_stalled_zone_ ? 2 : 1;
    demand.stalls = stalls ? static_cast<std::uint8_t>(std::min(before + 1, 3)) : 0;
    last_stalled_zone_ = stalls ? last_zone_ : last_stalled_zone_;
    const bool stalls_again = demand.stalls == 3;
    if (stalls_again) {
        stall_ = {last_zone_, demand.tag, now, duration};
    }
    // A few slow answers must not make cheap ones look costly, since refusals would then keep the
    // estimate from sinking. But there is no time to average stalls.
    const auto follow = [taken](float &cost) {
        cost += cost < costly_from
                    ? (std::min(taken, 2.0F * costly_from) - cost) / 16
                    : (std::min({taken, 8 * cost, 0.99F * stalling_cost}) - cost) / 4;
    };
    if (!demand.is_tried) {
        follow(first_cost_);
    }
    // A first answer is believed if it is cheap, or if first answers are costly as a rule.
    if (stalls_again || demand.cost >= stalling_cost ||
        (!demand.is_tried && !stalls && (duration < costly_from || first_cost_ >= costly_from))) {
        demand.cost = taken;
    } else {
        follow(demand.cost);
    }
    demand.is_tried = true;
}

void LoadShedder::note_retries(bool is_known, unsigned count) noexcept
{
    clients_[is_known ? 1 : 0].truncation.note_retries(count);
}

} // namespace xrrl
