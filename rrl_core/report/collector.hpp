// Gathers records from the workers for one reader, in fixed memory.
#pragma once

#include "rrl_core/report/record.hpp"
#include "rrl_core/system/system.hpp"

#include <atomic>
#include <vector>

namespace xrrl {

// Each worker adds up what has the same key in a record of its own. Records are cut from one of two
// arenas, and the reader swaps those. No worker waits, locks or allocates.
class Collector {
public:
    static constexpr std::size_t most_chains = 4096;

    // Past `detailed_size` of an arena, a new record has to stand for many clients. Pages are
    // backed on first use, so fewer `chains` spare each worker page faults. Their number is a power
    // of two. Throws std::bad_alloc.
    Collector(unsigned workers, std::uint32_t arena_size, std::uint32_t detailed_size,
              std::size_t chains = most_chains);

    // Spares the workers the page faults of the detailed records.
    void back_with_memory() const noexcept;

    // key_of(is_detailed, turn) gives a keyed hash, where `turn` counts the worker's calls. For a
    // new key, make() gives the record. Then update(Record &) adds to it.
    [[gnu::always_inline]] void note(unsigned worker, const auto &key_of, const auto &make,
                                     const auto &update) noexcept
    {
        Worker &own = workers_[worker];
        // Only a library's last worker is several threads, which may lose a record here.
        if (own.is_busy.exchange(true)) [[unlikely]] {
            return note_overflow();
        }
        const unsigned side = side_.load();
        const std::uint32_t turn = own.turn++;
        std::uint64_t key = key_of(true, turn);
        Entry *entry = find(own.chains[side], key);
        if (entry == nullptr) [[unlikely]] {
            const bool is_detailed = used_[side].load(relaxed) <= detailed_size_;
            if (!is_detailed) {
                key = key_of(false, turn);
                entry = find(own.chains[side], key);
            }
            if (entry == nullptr && has_room(used_[side].load(relaxed))) {
                Record record = make();
                record.has_many_clients = !is_detailed;
                entry = open(side, own.chains[side][key & chain_mask_], key, record);
            }
        }
        if (entry != nullptr) [[likely]] {
            update(entry->record);
        } else {
            note_overflow();
        }
        own.is_busy.store(false, std::memory_order_release);
    }

    // One thread at a time. The result is oldest first, and its names last until the next call.
    std::vector<const Record *> drain();

    // Whether anything has been lost since the last call.
    bool take_overflow() noexcept { return has_overflowed_.exchange(false, relaxed); }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;

    // The bytes of the record's names follow it.
    struct Entry {
        std::uint64_t key = 0;
        Entry *next = nullptr;
        Entry **head = nullptr;
        Record record;
    };
    using Chains = std::array<Entry *, most_chains>;

    // All zeroes is a worker that has noted nothing.
    struct alignas(cache_line) Worker { // NOLINT(*-member-init): it lives in zeroed memory.
        // With side_ this is Dekker's handshake, so both are sequentially consistent.
        std::atomic<bool> is_busy;
        std::uint32_t turn;
        std::array<Chains, 2> chains;
    };

    [[gnu::always_inline]] [[nodiscard]] Entry *find(const Chains &chains,
                                                     std::uint64_t key) const noexcept
    {
        Entry *entry = chains[key & chain_mask_];
        while (entry != nullptr && entry->key != key) {
            entry = entry->next;
        }
        return entry;
    }
    static std::uint32_t size_for(std::size_t names_size) noexcept
    {
        return static_cast<std::uint32_t>((sizeof(Entry) + names_size + alignof(Entry) - 1) /
                                          alignof(Entry) * alignof(Entry));
    }
    [[nodiscard]] bool has_room(std::uint32_t used) const noexcept
    {
        return used + size_for(Record::name_count * max_name_size) <= arena_size_;
    }
    // A flood only reads the flag, so that the workers share its cache line.
    void note_overflow() noexcept
    {
        if (!has_overflowed_.load(relaxed)) {
            has_overflowed_.store(true, relaxed);
        }
    }
    // The result is null if there is no room.
    Entry *open(unsigned side, Entry *&head, std::uint64_t key, const Record &record) noexcept;
    [[nodiscard]] std::byte *arena(unsigned side) const noexcept;

    const std::uint32_t arena_size_;
    const std::uint32_t detailed_size_;
    const std::size_t chain_mask_;
    const Mapping arenas_;
    const Mapping worker_memory_;
    const std::span<Worker> workers_;
    std::atomic<unsigned> side_{0};
    // Relaxed: the handshake publishes the entries.
    std::array<std::atomic<std::uint32_t>, 2> used_{};
    std::atomic<bool> has_overflowed_{false};
};

} // namespace xrrl
