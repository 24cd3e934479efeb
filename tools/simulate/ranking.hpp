// The most frequent things in a stream of any length, in bounded memory.
#pragma once

#include "rrl_core/dns/hash.hpp"

#include <algorithm>
#include <unordered_map>
#include <vector>

namespace xrrl {

// Counts are exact up to `capacity` different things. Beyond that the rarest are forgotten from
// time to time, so a count can be too low but never too high.
template <class Thing>
class Ranking {
public:
    static constexpr std::size_t capacity = 8192;

    struct Entry {
        std::uint64_t count = 0;
        Thing thing;
    };

    // `key` tells things apart. `make` is called only for a new one.
    void add(std::uint64_t key, const auto &make)
    {
        auto found = entries_.find(key);
        if (found == entries_.end()) {
            if (entries_.size() == capacity) {
                forget_rarest();
            }
            found = entries_.emplace(key, Entry{0, make()}).first;
        }
        ++found->second.count;
    }

    [[nodiscard]] std::vector<Entry> top(std::size_t count) const
    {
        std::vector<Entry> sorted;
        for (const auto &[key, entry] : entries_) {
            sorted.push_back(entry);
        }
        std::ranges::sort(sorted, [](const Entry &a, const Entry &b) {
            return a.count != b.count ? a.count > b.count : a.thing < b.thing;
        });
        sorted.resize(std::min(count, sorted.size()));
        return sorted;
    }

private:
    void forget_rarest()
    {
        std::vector<std::uint64_t> counts;
        for (const auto &[key, entry] : entries_) {
            counts.push_back(entry.count);
        }
        const auto middle = counts.begin() + capacity / 2;
        std::ranges::nth_element(counts, middle);
        std::erase_if(entries_, [&](const auto &item) { return item.second.count <= *middle; });
    }

    std::unordered_map<std::uint64_t, Entry> entries_;
};

inline void add_network(Ranking<Network> &ranking, Network network)
{
    ranking.add(scramble(scramble(network.base.high + network.length) ^ network.base.low),
                [network] { return network; });
}

// Equal for names that differ only in letter case.
inline std::uint64_t digest_of(Name name, std::uint64_t detail = 0) noexcept
{
    static const HashSecret secret = HashSecret::from_seed(2);
    return KeyHash(secret).label(detail, name.size()).name(name).finish();
}

} // namespace xrrl
