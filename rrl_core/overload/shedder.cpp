#include "rrl_core/overload/shedder.hpp"

#include "rrl_core/dns/hash.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Demand is averaged over 16 epochs, which is 0.2 s of work.
constexpr float epoch_length = 12.5F * one_millisecond;
constexpr float kept_each_epoch = 15.0F / 16;

// Returns the share of the time that goes by lot. This is the promise, with a margin: four fifths
// at any load, and nearly all up to 1.2 times capacity, where 45% of the queries win if clients try
// three times.
float lot_share_for(float winning) noexcept
{
    return std::clamp(0.77F + 0.5F * winning, 0.83F, 0.96F);
}

// Below this fill, the worker would run out of queries.
constexpr float calm_fill = 0.125F;
// However full the queue, the lowest ranks get this part of the time that the lot leaves.
constexpr float reserve = 0.4F;

} // namespace

void LoadShedder::advance(const Congestion &congestion) noexcept
{
    // The bound keeps the loop below short, however long a backend has taken.
    const float work = std::min(congestion.work, 80 * epoch_length);
    const float lot_share = lot_share_for(wins_ / arrivals_);
    // A winner also pays for receiving and sending.
    lot_debt_ += (last_has_won_ ? congestion.overhead : 0) - lot_share * work;
    // Beyond these bounds the odds are 1 or nearly 0, and would only be slow to come back.
    lot_debt_ = std::clamp(lot_debt_, -40 * mean_cost_ - epoch_length, 40 * mean_cost_);
    reserve_debt_ = std::max(reserve_debt_ - reserve * (1 - lot_share) * work, 0.0F);
    // The wins never reach 0, since subnormal numbers are very slow to compute with.
    constexpr float kept_each_query = 255.0F / 256;
    wins_ = wins_ * kept_each_query + (last_has_won_ ? 1 : 0.001F);
    arrivals_ = arrivals_ * kept_each_query + 1 + congestion.lost;

    for (Clients &clients : clients_) {
        clients.truncation.refill(work);
        if (congestion.ends_interval) {
            clients.truncation.review();
        }
    }
    work_ += work;
    work_in_epoch_ += work;
    while (work_in_epoch_ >= epoch_length) {
        work_in_epoch_ -= epoch_length;
        ++epoch_;
        work_ *= kept_each_epoch;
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
        *own = {.tag = tag};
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

// Returns how many workers it would take for max-min fairness to serve this query.
float LoadShedder::rank(const Request &request, Demand &demand, float place) noexcept
{
    Histogram &zones =
        clients_[request.is_known ? 1 : 0].demands[static_cast<std::size_t>(request.kind)];
    demand.work += demand.cost;
    const float in_zone = place * demand.work / work_;
    zones.add(in_zone, demand.cost);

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

bool LoadShedder::is_within_share(float rank, float fill, float cost) noexcept
{
    // The bound is one worker at a fill of three eighths, so the queue settles about there.
    if (rank <= std::exp2(3 - 8 * fill)) {
        return true;
    }
    const bool is_in_reserve = rank <= std::exp2(-1 - reserve_debt_ / epoch_length);
    reserve_debt_ += is_in_reserve && !last_has_won_ ? cost : 0;
    return is_in_reserve;
}

LoadShedder::Ruling LoadShedder::rule(const Request &request, const Congestion &congestion,
                                      std::uint64_t random) noexcept
{
    advance(congestion);
    Demand &demand = demand_of(request);
    const float lot = static_cast<float>(random >> 40) * 0x1p-24F;
    const bool is_calm = congestion.fill < calm_fill;
    // Each win lowers the odds, so wins are evenly spread. A burst is read quickly, and the wins
    // that it puts off come afterwards.
    last_has_won_ = is_calm || lot < std::exp(-lot_debt_ / (4 * mean_cost_) - 8 * congestion.fill);
    Ruling ruling{.action = Action::admit,
                  .has_won = last_has_won_,
                  .demand_index = static_cast<std::uint16_t>(&demand - demands_.data())};
    if (demand.cost < costly_from) {
        return ruling;
    }
    const float own_rank = rank(request, demand, place_in_kind(request.network_key, lot));
    if (is_calm || is_within_share(own_rank, congestion.fill, demand.cost)) {
        return ruling;
    }
    if (TruncationRate &truncation = clients_[request.is_known ? 1 : 0].truncation;
        request.may_truncate && truncation.take(demand.cost)) {
        ruling.action = Action::truncate;
        // To a real client this is as good as a win. Only a forged flood's are too many to count.
        lot_debt_ += ruling.has_won || !truncation.is_ample() ? demand.cost : 0;
    } else if (ruling.has_won) {
        return ruling;
    } else {
        ruling.action = Action::drop;
    }
    constexpr std::uint32_t epochs_of_silence = 400;
    ruling.is_news = epoch_ - std::exchange(demand.refused_at, epoch_) >= epochs_of_silence;
    return ruling;
}

void LoadShedder::settle(Ruling ruling, Nanos duration, bool is_free) noexcept
{
    const auto taken = static_cast<float>(duration);
    // With no module, the answer would not have spent this in xrrl's own hooks.
    constexpr Nanos own_time = 3 * one_microsecond;
    lot_debt_ += ruling.has_won ? static_cast<float>(duration - std::min(duration, own_time)) : 0;
    if (ruling.action != Action::admit) {
        return;
    }
    // One slow answer must not make cheap ones look costly.
    float &cost = demands_[ruling.demand_index].cost;
    const float most = std::max(8 * cost, 2.0F * costly_from);
    cost += (std::min(is_free ? 0 : taken, most) - cost) / 4;
    mean_cost_ += duration >= costly_from ? (taken - mean_cost_) / 16 : 0;
}

void LoadShedder::note_retries(bool is_known, unsigned count) noexcept
{
    clients_[is_known ? 1 : 0].truncation.note_retries(count);
}

} // namespace xrrl
