// The heaviest things in a stream of any length, in bounded memory.
#pragma once

#include "rrl_core/dns/hash.hpp"

#include <algorithm>
#include <unordered_map>
#include <vector>

namespace xrrl {

// Weights are exact for up to `capacity` different things. Beyond that the lighter half is
// forgotten from time to time, as in lossy counting (Manku and Motwani, 2002). So a weight can be
// too low, but never too high. Only one thread may call.
template <class Thing, std::size_t capacity>
class Ranking {
public:
    struct Entry {
        [[nodiscard]] std::uint64_t count() const noexcept
        {
            return static_cast<std::uint64_t>(weight);
        }

        Thing thing;
        double weight = 0;
        // The most that it may have weighed before it came to notice.
        double missed = 0;
    };

    // `key` is a hash that tells things apart. make() is called only for a new one.
    Thing &add(std::uint64_t key, std::uint64_t weight, const auto &make)
    {
        auto found = entries_.find(key);
        if (found == entries_.end()) {
            if (entries_.size() == capacity) {
                forget_lighter_half();
            }
            found = entries_.emplace(key, Entry{make(), 0, forgotten_}).first;
        }
        found->second.weight += static_cast<double>(weight);
        return found->second.thing;
    }
    void add(const Thing &thing, std::uint64_t weight)
    {
        add(public_hash(thing), weight, [&thing] { return thing; });
    }
    void add(const Ranking &other)
    {
        for (const auto &keyed : other.entries_) {
            add(keyed.first, keyed.second.count(), [&keyed] { return keyed.second.thing; });
        }
    }

    // Lets the past count for less. visit(Thing &) is called for all that are still of weight.
    void fade(double factor, const auto &visit)
    {
        forgotten_ *= factor;
        for (auto at = entries_.begin(); at != entries_.end();) {
            Entry &entry = at->second;
            entry.missed *= factor;
            visit(entry.thing);
            at = (entry.weight *= factor) < 0.5 ? entries_.erase(at) : std::next(at);
        }
    }

    // The heaviest comes first. The result lasts until the next change.
    [[nodiscard]] std::vector<const Entry *> top(std::size_t count) const
    {
        std::vector<std::pair<const Entry *, std::uint64_t>> all;
        for (const auto &[key, entry] : entries_) {
            all.emplace_back(&entry, key);
        }
        std::ranges::sort(all, [](const auto &a, const auto &b) {
            if constexpr (std::totally_ordered<Thing>) {
                return std::tie(b.first->weight, a.first->thing) <
                       std::tie(a.first->weight, b.first->thing);
            } else {
                return std::tie(b.first->weight, a.second) < std::tie(a.first->weight, b.second);
            }
        });
        std::vector<const Entry *> first(std::min(count, all.size()));
        std::ranges::transform(std::span(all).first(first.size()), first.begin(),
                               [](const auto &keyed) { return keyed.first; });
        return first;
    }

private:
    void forget_lighter_half()
    {
        std::vector<double> weights;
        for (const auto &[key, entry] : entries_) {
            weights.push_back(entry.weight + entry.missed);
        }
        const auto middle = weights.begin() + capacity / 2;
        std::ranges::nth_element(weights, middle);
        forgotten_ = *middle;
        std::erase_if(entries_, [this](const auto &keyed) {
            return keyed.second.weight + keyed.second.missed <= forgotten_;
        });
    }

    std::unordered_map<std::uint64_t, Entry> entries_;
    double forgotten_ = 0;
};

} // namespace xrrl
