// Remembers which names are in use. A real name comes back, later or from another network, and a
// random one does not.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <array>
#include <atomic>

namespace xrrl {

enum class NameUse : std::uint8_t {
    unknown,
    // It has come back, but only during a flood or without an answer, which bots can bring about.
    probable,
    in_use,
};

// Any number of threads may call at once. All zeroes is empty. Names and networks are given
// as keyed hashes.
class NameHistory {
public:
    // In seconds. A name is remembered for so long after it was last asked.
    static constexpr std::int32_t lifetime = 6 * 3600;

    // What a query has shown of its name.
    enum class Evidence : std::uint8_t {
        // It was refused, or answered as any name of the flood would have been.
        asked,
        // It got a negative answer while its zone was not flooded.
        denied,
        // It got records of its own, or any records while its zone was not flooded.
        answered,
    };

    [[nodiscard]] NameUse use_of(std::uint64_t name, std::uint64_t network,
                                 Millis now) const noexcept;
    // Returns whether the name has just become established.
    bool note(std::uint64_t name, std::uint64_t network, Evidence evidence, Millis now) noexcept;
    void establish(std::uint64_t name, Millis now) noexcept;

private:
    struct Entry;
    // Relaxed: each word stands alone, and a race loses one sighting.
    using Word = std::atomic<std::uint64_t>;
    struct alignas(cache_line) Set {
        std::array<Word, 8> words;
    };

    // The name's own place in its set, or else the place of the entry that is worth least.
    [[nodiscard]] std::size_t place_of(std::uint64_t name, Millis now) const noexcept;

    std::array<Set, 65536> sets_;
};

} // namespace xrrl
