#include "rrl_core/report/top_clients.hpp"

#include "rrl_core/accounts/hash.hpp"

#include <algorithm>
#include <cmath>
#include <thread>
#include <utility>

namespace xrrl {
namespace {

constexpr double half_life_ms = 30'000;
constexpr double forgotten_below = 0.5;
// Beyond those shown, so that a network near the edge keeps its count.
constexpr std::size_t remembered = 200;

} // namespace

void TopClients::record(unsigned worker, const Incident &incident, bool dry_run) noexcept
{
    Worker &own = workers_[worker];
    if (own.busy.test_and_set(std::memory_order_acquire)) {
        return;
    }
    const Address base = incident.network.base;
    const auto set = std::span(own.candidates)
                         .subspan(scramble(scramble(base.high) ^ base.low) % sets * ways, ways);
    auto found = std::ranges::find_if(set, [&](const Candidate &candidate) {
        return candidate.votes != 0 && candidate.client.network == incident.network &&
               candidate.client.dry_run == dry_run;
    });
    if (found != set.end()) {
        ++found->votes;
        ++found->client.count;
    } else if (found = std::ranges::min_element(set, {}, &Candidate::votes); found->votes > 1) {
        --found->votes;
    } else {
        *found = {1,
                  {incident.network, dry_run, 1, incident.limit, incident.wildcard,
                   incident.response_class, NameCopy(incident.name)}};
    }
    own.busy.clear(std::memory_order_release);
}

void TopClients::drain(Worker &worker)
{
    // Reserved beforehand: nothing may throw, or take long, while the worker is kept out.
    std::vector<LimitedClient> clients;
    clients.reserve(worker.candidates.size());
    while (worker.busy.test_and_set(std::memory_order_acquire)) {
        std::this_thread::yield();
    }
    for (Candidate &candidate : worker.candidates) {
        if (std::exchange(candidate.votes, 0) != 0) {
            clients.push_back(candidate.client);
        }
    }
    worker.busy.clear(std::memory_order_release);

    for (LimitedClient &client : clients) {
        Ranked &entry = ranked_[{client.network, client.dry_run}];
        entry.score += static_cast<double>(client.count);
        client.count += entry.client.count;
        entry.client.count = client.count;
        if (!entry.is_shown) {
            entry.client = client;
        }
    }
}

std::vector<LimitedClient> TopClients::collect(Millis now)
{
    const auto elapsed = static_cast<double>(now - std::min(now, collected_at_));
    collected_at_ = now;
    for (auto &[key, entry] : ranked_) {
        entry.score *= std::exp2(-elapsed / half_life_ms);
    }
    for (Worker &worker : workers_) {
        drain(worker);
    }

    std::vector<decltype(ranked_)::iterator> order;
    for (auto entry = ranked_.begin(); entry != ranked_.end(); ++entry) {
        order.push_back(entry);
    }
    std::ranges::sort(order, std::greater{}, [](auto entry) { return entry->second.score; });

    std::vector<LimitedClient> top;
    for (std::size_t rank = 0; rank < order.size(); ++rank) {
        order[rank]->second.is_shown = rank < shown;
        if (rank >= remembered || order[rank]->second.score < forgotten_below) {
            ranked_.erase(order[rank]);
        } else if (rank < shown) {
            top.push_back(order[rank]->second.client);
        }
    }
    return top;
}

} // namespace xrrl
