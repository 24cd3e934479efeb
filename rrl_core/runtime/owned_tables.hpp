// The shared tables, with their memory.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/system/system.hpp"

#include <deque>
#include <utility>

namespace xrrl {

class OwnedTables {
    // For types of which all zeroes is a valid object. Pages are backed on first use.
    template <class Item>
    std::span<Item> zeroed(std::size_t count, Mapping::Pages pages = Mapping::Pages::small)
    {
        return {static_cast<Item *>(mappings_.emplace_back(count * sizeof(Item), pages).start()),
                count};
    }
    template <class Item>
    std::span<Item> side_table(std::size_t count)
    {
        const std::span<Item> items = zeroed<Item>(count);
        side_tables_.push_back(std::as_writable_bytes(items));
        return items;
    }
    std::deque<Mapping> mappings_;
    // The small tables that all workers write.
    std::vector<std::span<std::byte>> side_tables_;

public:
    // Throws std::bad_alloc.
    OwnedTables(std::size_t size, unsigned workers, const HashSecret &secret)
        : buckets(zeroed<Bucket>(Table::memory_for(size), Mapping::Pages::huge)),
          tables{Table(buckets.data(), size,
                       Overflow(side_table<Overflow::Cell>(Overflow::cells_for(size)))),
                 SeenFilter(side_table<SeenFilter::Tag>(SeenFilter::tags_for(size))),
                 ByteAdvances(side_table<ByteAdvances::Word>(ByteAdvances::word_count)),
                 CreditTable(side_table<CreditTable::Group>(CreditTable::groups_for(size))),
                 KnownClients(side_table<KnownClients::Set>(KnownClients::sets_for(size))),
                 SlipCounter(zeroed<SlipCounter::Counts>(workers + 1)),
                 zeroed<ResponseCache>(workers),
                 zeroed<OverloadGuard>(std::size_t{2} * workers),
                 zeroed<OverloadGuard::Shared>(1, Mapping::Pages::huge).data(),
                 secret}
    {
    }

    // The first use of a page can stall a worker for long enough to lose queries, above all in a
    // virtual machine. So a table of up to the default size is backed before it is used.
    void back_with_memory(const Policy &policy) const noexcept
    {
        if (std::cmp_greater(policy.table_size, spec_of(Option::table_size).fallback)) {
            const std::size_t wanted = std::min<std::size_t>(policy.min_table_size, buckets.size());
            return touch_pages(std::as_writable_bytes(buckets.first(wanted)));
        }
        touch_pages(std::as_writable_bytes(buckets));
        if (policy.recommended) {
            std::ranges::for_each(side_tables_, touch_pages);
        }
        if (policy.overload_protection) {
            touch_pages(std::as_writable_bytes(std::span(tables.overload, 1)));
        }
    }

    const std::span<Bucket> buckets;
    const SharedTables tables;
};

} // namespace xrrl
