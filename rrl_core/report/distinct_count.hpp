// Counts how many different things there have been, in bounded memory and for one thread.
#pragma once

#include <algorithm>
#include <cstdint>
#include <set>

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

} // namespace xrrl
