// The shared tables, with their memory.
#pragma once

#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/system/system.hpp"

#include <deque>

namespace xrrl {

class OwnedTables {
    // For types of which all zeroes is a valid object. Pages are backed on first use.
    template <class Item>
    std::span<Item> zeroed(std::size_t count, Mapping::Pages pages = Mapping::Pages::small)
    {
        return {static_cast<Item *>(mappings_.emplace_back(count * sizeof(Item), pages).start()),
                count};
    }
    std::deque<Mapping> mappings_;

public:
    // Throws std::bad_alloc.
    OwnedTables(std::size_t size, unsigned workers, const HashSecret &secret)
        : buckets(zeroed<Bucket>(Table::memory_for(size), Mapping::Pages::huge)),
          tables{Table(buckets.data(), size,
                       Overflow(zeroed<Overflow::Cell>(Overflow::cells_for(size)))),
                 SeenFilter(zeroed<SeenFilter::Tag>(SeenFilter::tags_for(size))),
                 ByteAdvances(zeroed<ByteAdvances::Word>(ByteAdvances::word_count)),
                 CreditTable(zeroed<CreditTable::Group>(CreditTable::groups_for(size))),
                 KnownClients(zeroed<KnownClients::Set>(KnownClients::sets_for(size))),
                 SlipCounter(zeroed<SlipCounter::Counts>(workers + 1)),
                 zeroed<ResponseCache>(workers),
                 zeroed<OverloadGuard>(std::size_t{2} * workers),
                 zeroed<OverloadGuard::Shared>(2),
                 secret}
    {
    }

    const std::span<Bucket> buckets;
    const SharedTables tables;
};

} // namespace xrrl
