// The networks or zones whose limiting has been logged, so that its end can be too.
#pragma once

#include "rrl_core/limiter/decision.hpp"

#include <atomic>
#include <string>
#include <vector>

namespace xrrl {

// Limiting that has come to an end.
struct EndedEpisode {
    Network network;
    NameCopy zone;
    std::uint64_t seconds = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
};

class Episodes {
public:
    // So long without a limited response ends an episode.
    static constexpr Millis silence = 5 * one_second;

    // One of the two.
    struct Subject {
        Network network{};
        Name zone{};
    };

    explicit Episodes(unsigned workers) : workers_(workers) {}

    // These two: any number of threads at once. Where there is no room, the end goes unlogged.
    void begin(const Subject &subject, Millis now) noexcept;
    // Returns whether the subject has an episode.
    bool count(const Subject &subject, unsigned worker, Verdict verdict) noexcept;

    // One thread at a time. Calls log(EndedEpisode) as long as may_log() agrees.
    template <class MayLog, class Log>
    void log_ended(Millis now, MayLog may_log, Log log)
    {
        for (std::size_t index = 0; index < slots; ++index) {
            if (has_ended(index, now) && may_log()) {
                log(close(index));
            }
        }
    }

private:
    static constexpr std::size_t ways = 4;
    static constexpr std::size_t slots = 16 * ways;
    static constexpr std::uint64_t vacant = 0;
    static constexpr std::uint64_t being_written = 1;

    struct Episode {
        Network network;
        NameCopy zone;
        Millis began = 0;
        Millis last_seen = 0;
        std::uint64_t counted = 0;
    };
    // Relaxed: sums only. Slipped, then dropped.
    struct alignas(cache_line) Worker {
        std::array<std::array<std::atomic<std::uint64_t>, 2>, slots> counts{};
    };

    [[nodiscard]] std::size_t find(std::uint64_t tag, std::uint64_t wanted) const noexcept;
    bool has_ended(std::size_t index, Millis now) noexcept;
    EndedEpisode close(std::size_t index) noexcept;

    // Each guards its episode, with acquire and release.
    alignas(cache_line) std::array<std::atomic<std::uint64_t>, slots> tags_{};
    std::array<Episode, slots> episodes_{};
    std::vector<Worker> workers_;
};

} // namespace xrrl
