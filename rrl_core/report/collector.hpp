// Gathers tallies from the workers for one reader, in fixed memory.
#pragma once

#include "rrl_core/dns/name.hpp"
#include "rrl_core/system/system.hpp"

#include <atomic>
#include <vector>

namespace xrrl {

// Each worker adds up what has the same key in an entry of its own. Entries are cut from one of two
// arenas, and the reader swaps those. No worker waits, locks or allocates.
template <class Item, std::size_t name_count>
class Collector {
public:
    using Names = std::array<Name, name_count>;
    struct Collected {
        const Item &item;
        Names names;
    };
    // What a key may depend on.
    struct Room {
        // The arena is half full, so keys should tell less apart.
        bool is_short;
        // The number of the worker's calls. Its low bits in a key take several samples of one
        // thing.
        std::uint32_t turn;
    };

    // Pages are backed on first use. Throws std::bad_alloc.
    Collector(unsigned workers, std::uint32_t arena_size)
        : arena_size_(arena_size), arenas_(std::size_t{2} * arena_size, Mapping::Pages::small),
          worker_memory_(workers * sizeof(Worker), Mapping::Pages::small),
          workers_(static_cast<Worker *>(worker_memory_.start()), workers)
    {
    }

    // key_of(Room) gives a keyed hash. For a new key, make(Names &) gives the item and its names.
    // Then update(Item &) adds to it.
    [[gnu::always_inline]] void note(unsigned worker, const auto &key_of, const auto &make,
                                     const auto &update) noexcept
    {
        Worker &own = workers_[worker];
        // Only a library's last worker is several threads, which may lose a sample here.
        if (own.is_busy.exchange(true)) [[unlikely]] {
            return;
        }
        const unsigned side = side_.load();
        const std::uint64_t key =
            key_of(Room{used_[side].load(relaxed) > arena_size_ / 2, own.turn++});
        Entry *&head = own.heads[side][key % chains];
        Entry *entry = head;
        while (entry != nullptr && entry->key != key) {
            entry = entry->next;
        }
        if (entry = entry != nullptr ? entry : open(side, key, head, make); entry != nullptr) {
            update(entry->item);
        }
        own.is_busy.store(false, std::memory_order_release);
    }

    // One thread at a time. The result is oldest first, and valid until the next call.
    std::vector<Collected> drain()
    {
        const unsigned side = side_.load();
        used_[1 - side].store(0, relaxed);
        side_.store(1 - side);
        for (const Worker &worker : workers_) {
            while (worker.is_busy.load()) {
                std::this_thread::yield();
            }
        }
        // The chains are cut first, since the second pass can throw.
        for_each_entry(side, [](const Entry &entry) { *entry.head = nullptr; });
        std::vector<Collected> all;
        for_each_entry(side, [&all](const Entry &entry) {
            all.push_back({entry.item, entry.names()});
        });
        return all;
    }

    // Whether anything has found no room since the last call.
    bool take_overflow() noexcept { return has_overflowed_.exchange(false, relaxed); }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;
    static constexpr std::size_t chains = 4096;

    // The names' bytes follow it.
    struct Entry {
        [[nodiscard]] Names names() const noexcept
        {
            Names all;
            const auto *bytes = reinterpret_cast<const std::uint8_t *>(this + 1);
            for (std::size_t index = 0; index < name_count; bytes += name_sizes[index++]) {
                all[index] = {bytes, name_sizes[index]};
            }
            return all;
        }

        std::uint64_t key;
        Entry *next;
        Entry **head;
        std::uint16_t size;
        std::array<std::uint8_t, name_count> name_sizes;
        Item item;
    };

    // All zeroes is a worker that has noted nothing.
    struct alignas(cache_line) Worker { // NOLINT(*-member-init): it lives in zeroed memory.
        // With side_ this is Dekker's handshake, so both are sequentially consistent.
        std::atomic<bool> is_busy;
        std::uint32_t turn;
        std::array<std::array<Entry *, chains>, 2> heads;
    };

    [[nodiscard]] std::byte *arena(unsigned side) const noexcept
    {
        return static_cast<std::byte *>(arenas_.start()) + std::size_t{side} * arena_size_;
    }

    [[gnu::noinline]] Entry *open(unsigned side, std::uint64_t key, Entry *&head,
                                  const auto &make) noexcept
    {
        constexpr std::size_t largest = sizeof(Entry) + name_count * max_name_size + alignof(Entry);
        std::uint32_t at = used_[side].load(relaxed);
        if (at + largest > arena_size_) {
            return note_overflow();
        }
        Names names{};
        const Item item = make(names);
        std::size_t size = sizeof(Entry) + alignof(Entry) - 1;
        for (const Name name : names) {
            size += name.size();
        }
        size -= size % alignof(Entry);
        while (!used_[side].compare_exchange_weak(at, at + static_cast<std::uint32_t>(size),
                                                  relaxed)) {
            if (at + largest > arena_size_) {
                return note_overflow();
            }
        }
        head = new (arena(side) + at)
            Entry{key, head, &head, static_cast<std::uint16_t>(size), {}, item};
        auto *bytes = reinterpret_cast<std::uint8_t *>(head + 1);
        for (std::size_t index = 0; index < name_count; ++index) {
            head->name_sizes[index] = static_cast<std::uint8_t>(names[index].size());
            bytes = std::copy(names[index].begin(), names[index].end(), bytes);
        }
        return head;
    }

    // A flood only reads the flag, so that the workers share its cache line.
    Entry *note_overflow() noexcept
    {
        if (!has_overflowed_.load(relaxed)) {
            has_overflowed_.store(true, relaxed);
        }
        return nullptr;
    }

    void for_each_entry(unsigned side, const auto &visit) const
    {
        for (std::size_t at = 0, end = used_[side].load(relaxed); at < end;) {
            const auto &entry = *reinterpret_cast<const Entry *>(arena(side) + at);
            visit(entry);
            at += entry.size;
        }
    }

    const std::uint32_t arena_size_;
    const Mapping arenas_;
    const Mapping worker_memory_;
    const std::span<Worker> workers_;
    std::atomic<unsigned> side_{0};
    // Relaxed: the handshake publishes the entries.
    std::array<std::atomic<std::uint32_t>, 2> used_{};
    std::atomic<bool> has_overflowed_{false};
};

} // namespace xrrl
