#include "rrl_core/dns/address_set.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// Ranges must arrive ordered by their first address.
template <class Range>
void append_merging(std::vector<Range> &ranges, const Range &next)
{
    if (!ranges.empty() && next.first <= ranges.back().last) {
        ranges.back().last = std::max(ranges.back().last, next.last);
    } else {
        ranges.push_back(next);
    }
}

// Written so that the loop has no branch on the data: client addresses are unpredictable.
template <class Range, class Value>
bool holds(const std::vector<Range> &ranges, Value value) noexcept
{
    if (ranges.empty() || value < ranges.front().first || ranges.back().last < value) {
        return false;
    }
    const Range *candidate = ranges.data();
    for (std::size_t left = ranges.size(); left > 1; left -= left / 2) {
        const Range *middle = candidate + left / 2;
        candidate = middle->first <= value ? middle : candidate;
    }
    return value <= candidate->last;
}

} // namespace

AddressSet::AddressSet(std::vector<AddressRange> ranges)
{
    std::sort(ranges.begin(), ranges.end());
    for (const AddressRange &range : ranges) {
        if (range.is_ipv4()) {
            append_merging(ipv4_, {static_cast<std::uint32_t>(range.first.low),
                                   static_cast<std::uint32_t>(range.last.low)});
        } else {
            append_merging(ipv6_, range);
        }
    }
}

bool AddressSet::contains(Address address) const noexcept
{
    return address.is_ipv4() ? holds(ipv4_, static_cast<std::uint32_t>(address.low))
                             : holds(ipv6_, address);
}

} // namespace xrrl
