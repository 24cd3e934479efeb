// The bytes that client networks have drawn from their accounts ahead of need.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/time_stamp.hpp"

namespace xrrl {

// A network that is far from its budgets draws a few kilobytes from all its rungs at once, and its
// next responses change only one word here. Each key has one place, and loses its advance if
// another key takes the place. Copies share the places, and any number of threads may call at once.
class ByteAdvances {
public:
    static constexpr std::uint32_t most_bytes = 4095;
    static constexpr std::uint32_t most_seconds = 60;

    // Relaxed: each word stands alone. A lost exchange sends the response to the accounts.
    using Word = Atomic<std::uint64_t>;

    static constexpr std::size_t word_count = 1U << 17;

    // One network's advance.
    class Ref {
    public:
        // With `spend` false the call changes nothing.
        [[gnu::always_inline]] [[nodiscard]] bool covers(std::uint64_t cost, Second second,
                                                         bool spend) const noexcept
        {
            std::uint64_t seen = word_->load(relaxed);
            const std::uint64_t ahead = seen - empty(second);
            // The low half of the difference is the bytes that are left, if the key is the same.
            const auto left = static_cast<std::uint32_t>(ahead);
            return ahead >> second_shift <= most_seconds && left <= most_bytes && left >= cost &&
                   (!spend || word_->compare_exchange_strong(seen, seen - cost, relaxed));
        }
        // The advance lapses at the end of `last_second`, which is at most most_seconds away.
        void grant(std::uint64_t bytes, Second last_second) const noexcept
        {
            word_->store(empty(last_second) | bytes, relaxed);
        }

        // A network that was denied an advance does not ask again within the same second.
        void deny(Second second) const noexcept { word_->store(empty(second - 1), relaxed); }
        [[nodiscard]] bool was_denied(Second second) const noexcept
        {
            return word_->load(relaxed) == empty(second - 1);
        }

    private:
        friend ByteAdvances;

        // A word is its last second, then 20 bits of the key, and then the bytes that are left.
        [[nodiscard]] std::uint64_t empty(Second last_second) const noexcept
        {
            return std::uint64_t{last_second.packed()} << second_shift | tag_;
        }

        Word *word_;
        std::uint32_t tag_;
    };

    // Borrows zeroed memory.
    explicit ByteAdvances(std::span<Word> words) noexcept : words_(words) {}

    // Also starts fetching the word.
    [[gnu::always_inline]] [[nodiscard]] Ref locate(std::uint64_t key) const noexcept
    {
        Ref ref; // NOLINT(*-member-init)
        ref.word_ = &words_[high_half(Uint128{key} * words_.size())];
        ref.tag_ = static_cast<std::uint32_t>(key) & ~most_bytes;
        __builtin_prefetch(ref.word_, 1);
        return ref;
    }

private:
    static constexpr auto relaxed = std::memory_order_relaxed;
    static constexpr unsigned second_shift = 32;

    std::span<Word> words_;
};

} // namespace xrrl
