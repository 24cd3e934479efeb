// Counts of very many things in bounded memory. Both kinds are for one thread.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace xrrl {

// Keeps the k minimum values of the hashes (Bar-Yossef et al., 2002). The count is exact up to k,
// and beyond that mostly within 5%.
class DistinctCount {
public:
    void add(std::uint64_t hash)
    {
        if ((least_.size() < kept || hash < *least_.rbegin()) && least_.insert(hash).second &&
            least_.size() > kept) {
            least_.erase(std::prev(least_.end()));
        }
    }
    void add(const DistinctCount &other)
    {
        std::ranges::for_each(other.least_, [this](std::uint64_t hash) { add(hash); });
    }
    [[nodiscard]] std::uint64_t count() const noexcept
    {
        return least_.size() < kept
                   ? least_.size()
                   : static_cast<std::uint64_t>((kept - 1) * 0x1p64 /
                                                static_cast<double>(*least_.rbegin()));
    }

private:
    static constexpr std::size_t kept = 2048;
    std::set<std::uint64_t> least_;
};

// Misra-Gries. Any text that has more than a hundredth of the weight is kept.
class MostFrequent {
public:
    void add(const std::string &text, std::uint64_t weight)
    {
        if (text.empty()) {
            return;
        }
        weights_[text] += weight;
        if (weights_.size() > kept) {
            const std::uint64_t least = std::ranges::min_element(weights_, {}, weight_of)->second;
            for (auto entry = weights_.begin(); entry != weights_.end();) {
                entry = (entry->second -= least) == 0 ? weights_.erase(entry) : std::next(entry);
            }
        }
    }
    void add(const MostFrequent &other)
    {
        for (const auto &[text, weight] : other.weights_) {
            add(text, weight);
        }
    }
    // The result is empty if nothing stands out.
    [[nodiscard]] std::string top() const
    {
        return weights_.empty() ? "" : std::ranges::max_element(weights_, {}, weight_of)->first;
    }

private:
    static constexpr std::size_t kept = 100;
    static constexpr auto weight_of = &std::pair<const std::string, std::uint64_t>::second;
    std::map<std::string, std::uint64_t> weights_;
};

} // namespace xrrl
