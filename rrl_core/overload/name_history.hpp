// Remembers what kind of answer each name has had.
#pragma once

#include "rrl_core/base/time_stamp.hpp"

#include <array>
#include <atomic>

namespace xrrl {

// A flood is usually of one kind, and so leaves the others their share.
enum class NameKind : std::uint8_t {
    never_seen,
    denied,
    // The answer came from a wildcard or a delegation, or a module made it up.
    synthesized,
    own_records,
};
inline constexpr std::size_t name_kinds = 4;

// Any number of threads may call at once, and all zeroes is empty. Names are keyed hashes.
class NameHistory {
public:
    // In seconds. A name is remembered for so long after its last answer.
    static constexpr std::int32_t lifetime = 6 * 3600;

    void prefetch(std::uint64_t name) const noexcept
    {
        __builtin_prefetch(&sets_[name % sets_.size()]);
    }
    [[nodiscard]] NameKind kind_of(std::uint64_t name, Millis now) const noexcept;
    // `source` is a hash of the zone or wildcard that gave the answer. Where there is no room, the
    // source with the most names makes it, so that none can wash out the others.
    void note(std::uint64_t name, NameKind kind, std::uint64_t source, Millis now) noexcept;

private:
    // Relaxed: each word stands alone, and a race loses one sighting.
    struct alignas(cache_line) Set {
        std::array<std::atomic<std::uint64_t>, 8> words;
    };

    std::array<Set, 65536> sets_;
};

} // namespace xrrl
