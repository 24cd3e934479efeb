// A map from the address of a host's object to one of ours, which workers read without a lock.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/basics.hpp"

#include <array>
#include <memory>
#include <vector>

namespace xrrl {

// One thread at a time may change it while any number read. Keys are even and not null.
// All accesses are sequentially consistent, so that a reader can announce itself to the writer.
template <class Value>
class PointerMap {
public:
    struct Found {
        // The pointer is null if there is no such key.
        Value *value = nullptr;
        // One bit that can be read without following the pointer.
        bool flag = false;
    };

    [[gnu::always_inline]] [[nodiscard]] Found find(const void *key) const noexcept
    {
        const Level *level = current_.load();
        if (const Entry *entry = level != nullptr && key != nullptr ? level->find(key) : nullptr) {
            // The key is read again, since the entry may have gone to another meanwhile.
            Value *value = entry->value.load();
            if (const std::uintptr_t word = entry->word.load(); (word ^ word_of(key)) <= 1) {
                return {value, (word & 1) != 0};
            }
        }
        return {};
    }

    // Replaces any value that the key has. Throws std::bad_alloc, and then changes nothing.
    void assign(const void *key, Found found)
    {
        const std::uintptr_t word = word_of(key) | (found.flag ? 1 : 0);
        for (unsigned bits = levels_.empty() ? 1 : levels_.back()->bits + 1;
             levels_.empty() || !levels_.back()->store(word, found.value); ++bits) {
            grow_to(bits);
        }
    }

    // Does nothing if the key has meanwhile been given another value.
    void erase(const void *key, const Value *value) noexcept
    {
        if (Entry *entry = levels_.empty() ? nullptr : levels_.back()->find(key);
            entry != nullptr && entry->value.load() == value) {
            entry->word.store(0);
        }
    }

private:
    struct Entry {
        // The key and the flag, or 0.
        Atomic<std::uintptr_t> word;
        Atomic<Value *> value;
    };
    using Set = std::array<Entry, 8>;

    struct Level {
        explicit Level(unsigned set_bits) : bits(set_bits), sets(std::size_t{1} << bits) {}
        [[nodiscard]] Set &set_of(std::uintptr_t word) const noexcept
        {
            return sets[(word >> 1) * 0x9e37'79b9'7f4a'7c15 >> (64 - bits)];
        }
        [[nodiscard]] Entry *find(std::uintptr_t word, std::uintptr_t wanted) const noexcept
        {
            for (Entry &entry : set_of(word)) {
                if ((entry.word.load() ^ wanted) <= 1) {
                    return &entry;
                }
            }
            return nullptr;
        }
        [[nodiscard]] Entry *find(const void *key) const noexcept
        {
            return find(word_of(key), word_of(key));
        }
        // Fails if the key's set is full.
        bool store(std::uintptr_t word, Value *value) const noexcept
        {
            Entry *entry = find(word, word);
            entry = entry != nullptr ? entry : find(word, 0);
            if (entry != nullptr) {
                entry->value.store(value);
                entry->word.store(word);
            }
            return entry != nullptr;
        }

        unsigned bits;
        mutable std::vector<Set> sets;
    };

    static std::uintptr_t word_of(const void *key) noexcept
    {
        return reinterpret_cast<std::uintptr_t>(key);
    }

    // Each set splits into new ones of its own, so all its entries fit.
    void grow_to(unsigned bits)
    {
        auto larger = std::make_unique<Level>(bits);
        if (const Level *old = current_.load()) {
            for (const Set &set : old->sets) {
                for (const Entry &entry : set) {
                    if (const std::uintptr_t word = entry.word.load(); word != 0) {
                        larger->store(word, entry.value.load());
                    }
                }
            }
        }
        current_.store(levels_.emplace_back(std::move(larger)).get());
    }

    Atomic<const Level *> current_{nullptr};
    // Readers may still be in the earlier levels, which together are smaller than the last.
    std::vector<std::unique_ptr<Level>> levels_;
};

} // namespace xrrl
