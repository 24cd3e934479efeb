// The networks or zones whose limiting has been logged, so that its end can be too.
#pragma once

#include "rrl_core/limiter/decision.hpp"

#include <atomic>
#include <string>
#include <vector>

namespace xrrl {

struct Episode {
    [[nodiscard]] std::uint64_t seconds() const noexcept
    {
        return (last - began + one_second / 2) / one_second;
    }

    Network network;
    NameCopy zone;
    Millis began = 0;
    Millis last = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
};

class Episodes {
public:
    // So long without a limited response ends an episode.
    static constexpr Millis silence = 5 * one_second;

    // A subject is either a network or a zone.
    struct Subject {
        Network network{};
        Name zone{};
    };

    // Any number of threads may begin and look up at once. Where there is no room, the end goes
    // unlogged.
    void begin(const Subject &subject, Millis now) noexcept;
    [[nodiscard]] bool contains(const Subject &subject) const noexcept;

    // One thread at a time may count and take. Refusals count only for a subject that has an
    // episode.
    void count(const Subject &subject, std::uint64_t slipped, std::uint64_t dropped,
               Millis last) noexcept;
    std::vector<Episode> take_ended(Millis now);

private:
    static constexpr std::size_t ways = 4;
    static constexpr std::size_t slots = 16 * ways;
    static constexpr std::uint64_t vacant = 0;
    static constexpr std::uint64_t being_written = 1;

    [[nodiscard]] std::size_t find(std::uint64_t tag, std::uint64_t wanted) const noexcept;

    // Each guards its episode, with acquire and release.
    alignas(cache_line) std::array<std::atomic<std::uint64_t>, slots> tags_{};
    std::array<Episode, slots> episodes_{};
};

} // namespace xrrl
