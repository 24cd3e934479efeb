// The addresses that have shown themselves over a stream.
#pragma once

#include "rrl_core/base/time_stamp.hpp"
#include "rrl_core/dns/hash.hpp"

#include <algorithm>
#include <atomic>
#include <optional>

namespace xrrl {

// Only a stream opens an entry, so no forged flood can wash one out. A newcomer always gets one. As
// in a segmented LRU, it replaces a client that came once before any that has returned.
// Copies share the entries, and any number of threads may call at once.
class KnownClients {
public:
    // In seconds. An address is known for so long after its last query over a stream.
    static constexpr std::int32_t lifetime = 2 * 3600;

    // A client is an IPv4 address or an IPv6 /64.
    struct Key {
        Key(const HashSecret &secret, Address client) noexcept;
        std::uint64_t host;
        // The hash of the /16 or /32 around it.
        std::uint64_t provider;
    };

    // All zeroes is empty. Relaxed: each word stands alone, and a race loses one sighting.
    struct alignas(cache_line) Set {
        std::array<std::atomic<std::uint64_t>, 8> entries;
    };

    static constexpr std::size_t sets_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets / 32, 256);
    }

    // Borrows zeroed memory.
    explicit KnownClients(std::span<Set> sets) noexcept : sets_(sets) {}

    void prefetch(Key key) const noexcept { __builtin_prefetch(&set_of(key)); }
    [[nodiscard]] bool contains(Key key, Millis now) const noexcept
    {
        return find(key, now) != nullptr;
    }
    void note_stream(Key key, Millis now) const noexcept;
    // Changes nothing. The result is empty if the client is not known.
    [[nodiscard]] std::optional<std::uint32_t> seconds_since_stream(Key key,
                                                                    Millis now) const noexcept;

private:
    [[nodiscard]] Set &set_of(Key key) const noexcept;
    [[nodiscard]] std::atomic<std::uint64_t> *find(Key key, Millis now) const noexcept;

    std::span<Set> sets_;
};

} // namespace xrrl
