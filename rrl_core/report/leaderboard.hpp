// Finds the heaviest of very many items in bounded memory, however many are made up.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <map>
#include <thread>
#include <utility>
#include <vector>

namespace xrrl {

// An Item has key(), weight(), and `counts` and `recent`, which can be added up. The first run from
// when the item came to notice and the second from the last collect(). Neither is ever too high.
template <class Item, std::size_t sets>
class Leaderboard {
public:
    static constexpr std::size_t shown = 20;

    explicit Leaderboard(unsigned workers) : workers_(workers) {}

    // Any number of threads at once. Never waits: what meets collect() goes uncounted. A Sample
    // has hash(), is_of(item), weight(), counts(), and item() for one that is new.
    template <class Sample>
    void record(unsigned worker, const Sample &sample) noexcept
    {
        Worker &own = workers_[worker];
        if (own.busy.test_and_set(std::memory_order_acquire)) {
            return;
        }
        const auto set = std::span(own.candidates).subspan(sample.hash() % sets * ways, ways);
        const std::uint64_t weight = sample.weight();
        auto found = std::ranges::find_if(set, [&](const Candidate &candidate) {
            return candidate.votes != 0 && sample.is_of(candidate.item);
        });
        if (found != set.end()) {
            found->votes += weight;
            found->item.counts += sample.counts();
        } else if (found = std::ranges::min_element(set, {}, &Candidate::votes);
                   found->votes > weight) {
            found->votes -= weight;
        } else {
            *found = {weight, sample.item()};
        }
        own.busy.clear(std::memory_order_release);
    }

    // One thread at a time. The heaviest of late come first.
    std::vector<Item> collect(Millis now)
    {
        const auto elapsed = static_cast<double>(now - std::min(now, collected_at_));
        collected_at_ = now;
        for (auto &[key, entry] : ranked_) {
            entry.score *= std::exp2(-elapsed / half_life_ms);
            entry.item.recent = {};
        }
        for (Worker &worker : workers_) {
            drain(worker);
        }

        std::vector<typename decltype(ranked_)::iterator> order;
        for (auto entry = ranked_.begin(); entry != ranked_.end(); ++entry) {
            order.push_back(entry);
        }
        std::ranges::sort(order, std::greater{}, [](auto entry) { return entry->second.score; });

        std::vector<Item> top;
        for (std::size_t rank = 0; rank < order.size(); ++rank) {
            order[rank]->second.is_shown = rank < shown;
            if (rank >= remembered || order[rank]->second.score < forgotten_below) {
                ranked_.erase(order[rank]);
            } else if (rank < shown) {
                top.push_back(order[rank]->second.item);
            }
        }
        return top;
    }

private:
    static constexpr std::size_t ways = 4;
    static constexpr double half_life_ms = 30'000;
    static constexpr double forgotten_below = 0.5;
    // More are remembered than shown, so that an item near the edge keeps its counts.
    static constexpr std::size_t remembered = 200;

    // Misra-Gries: strangers vote the weakest candidate out, so only frequent items stay.
    struct Candidate {
        std::uint64_t votes = 0;
        Item item;
    };
    struct alignas(cache_line) Worker {
        // Guards `candidates`, with acquire and release.
        std::atomic_flag busy;
        std::array<Candidate, sets * ways> candidates;
    };
    struct Ranked {
        // The weight, with the past fading away.
        double score = 0;
        // While it is, its labels stay, since new ones would be a new series to Prometheus.
        bool is_shown = false;
        Item item;
    };

    void drain(Worker &worker)
    {
        // Reserved beforehand: nothing may throw, or take long, while the worker is kept out.
        std::vector<Item> items;
        items.reserve(worker.candidates.size());
        while (worker.busy.test_and_set(std::memory_order_acquire)) {
            std::this_thread::yield();
        }
        for (Candidate &candidate : worker.candidates) {
            if (std::exchange(candidate.votes, 0) != 0) {
                items.push_back(candidate.item);
            }
        }
        worker.busy.clear(std::memory_order_release);

        for (Item &item : items) {
            Ranked &entry = ranked_[item.key()];
            entry.score += static_cast<double>(item.weight());
            item.recent = entry.item.recent += item.counts;
            item.counts = entry.item.counts += item.counts;
            if (!entry.is_shown) {
                entry.item = item;
            }
        }
    }

    std::vector<Worker> workers_;
    std::map<decltype(std::declval<Item>().key()), Ranked> ranked_;
    Millis collected_at_ = 0;
};

} // namespace xrrl
