// The shared tables, with their memory.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/limiter/shared_tables.hpp"
#include "rrl_core/system/system.hpp"

#include <deque>
#include <set>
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
    std::span<Item> side_table(std::size_t count, Mapping::Pages pages = Mapping::Pages::small)
    {
        const std::span<Item> items = zeroed<Item>(count, pages);
        side_tables_.push_back(std::as_writable_bytes(items));
        return items;
    }
    // Every query touches the advances and the seen filter, so they share huge pages.
    std::span<ByteAdvances::Word> hot_tables(std::size_t table_size)
    {
        const std::size_t size = ByteAdvances::word_count * sizeof(ByteAdvances::Word) +
                                 SeenFilter::lines_for(table_size) * sizeof(SeenFilter::Line);
        const std::size_t pages = (size + Mapping::huge_page_size - 1) / Mapping::huge_page_size;
        return side_table<ByteAdvances::Word>(
            pages * Mapping::huge_page_size / sizeof(ByteAdvances::Word), Mapping::Pages::huge);
    }

    std::deque<Mapping> mappings_;
    // The small tables that all workers write.
    std::vector<std::span<std::byte>> side_tables_;
    std::span<ByteAdvances::Word> hot_;
    std::set<std::tuple<std::uint32_t, bool, bool>> backed_for_;

public:
    // Throws std::bad_alloc.
    OwnedTables(std::size_t size, unsigned workers, const HashSecret &secret)
        : hot_(hot_tables(size)),
          buckets(zeroed<Bucket>(Table::memory_for(size), Mapping::Pages::huge)),
          tables{Table(buckets.data(), size,
                       Overflow(side_table<Overflow::Cell>(Overflow::cells_for(size)))),
                 SeenFilter({reinterpret_cast<SeenFilter::Line *>(&hot_[ByteAdvances::word_count]),
                             SeenFilter::lines_for(size)}),
                 ByteAdvances(hot_.first(ByteAdvances::word_count)),
                 ByteMeters(side_table<ByteMeters::Group>(ByteMeters::groups_for(size))),
                 Overflow(side_table<Overflow::Cell>(Overflow::cells_for(size / 8))),
                 CreditTable(side_table<CreditTable::Group>(CreditTable::groups_for(size))),
                 RecentSlips(side_table<RecentSlips::Word>(RecentSlips::words_for(size))),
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
    // One thread at a time may call.
    void back_with_memory(const Policy &policy)
    {
        // Thousands of sections would each go over the same pages.
        if (!backed_for_
                 .emplace(policy.min_table_size, policy.recommended, policy.overload_protection)
                 .second) {
            return;
        }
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
