// Finds the heaviest of very many items in bounded memory, however many are made up.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

namespace xrrl {

// Only one thread may call. An Item has key(), hash(), is_same(), weight(), add() and
// close_period(). An item's counts run from when the item came to notice, and are never too high.
template <class Item, std::size_t sets>
class Leaderboard {
public:
    static constexpr std::size_t shown = 20;

    void record(const Item &item) noexcept
    {
        const auto set = std::span(candidates_).subspan(item.hash() % sets * ways, ways);
        const std::uint64_t weight = item.weight();
        auto found = std::ranges::find_if(set, [&](const Candidate &candidate) {
            return candidate.votes != 0 && item.is_same(candidate.item);
        });
        if (found != set.end()) {
            found->votes += weight;
            found->item.add(item);
        } else if (found = std::ranges::min_element(set, {}, &Candidate::votes);
                   found->votes > weight) {
            found->votes -= weight;
        } else {
            *found = {weight, item};
        }
    }

    // Ends a period. The heaviest of late come first.
    std::vector<Item> collect(Millis now)
    {
        const auto elapsed = static_cast<double>(now - std::min(now, collected_at_));
        collected_at_ = now;
        for (auto &[key, entry] : ranked_) {
            entry.score *= std::exp2(-elapsed / half_life_ms);
            entry.item.close_period(nullptr, entry.is_shown);
        }
        for (Candidate &candidate : candidates_) {
            if (std::exchange(candidate.votes, 0) != 0) {
                rank(candidate.item);
            }
        }

        std::vector<typename decltype(ranked_)::iterator> order;
        for (auto entry = ranked_.begin(); entry != ranked_.end(); ++entry) {
            order.push_back(entry);
        }
        std::ranges::sort(order, std::greater{}, [](auto entry) { return entry->second.score; });

        std::vector<Item> top;
        for (std::size_t place = 0; place < order.size(); ++place) {
            order[place]->second.is_shown = place < shown;
            if (place >= remembered || order[place]->second.score < forgotten_below) {
                ranked_.erase(order[place]);
            } else if (place < shown) {
                top.push_back(order[place]->second.item);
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
    struct Ranked {
        Item item;
        // The weight, with the past fading away.
        double score = 0;
        bool is_shown = false;
    };

    void rank(const Item &period)
    {
        const auto [found, is_new] = ranked_.try_emplace(period.key(), Ranked{period});
        Ranked &entry = found->second;
        if (!is_new) {
            entry.item.add(period);
        }
        entry.score += static_cast<double>(period.weight());
        entry.item.close_period(&period, entry.is_shown);
    }

    std::vector<Candidate> candidates_{sets * ways};
    std::map<decltype(std::declval<Item>().key()), Ranked> ranked_;
    Millis collected_at_ = 0;
};

} // namespace xrrl
