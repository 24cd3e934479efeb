// The zones whose answers cost one worker most, and which of them ask for more than their share.
#pragma once

#include "rrl_core/base/worker_clock.hpp"

#include <array>

namespace xrrl {

// A sum of times in which the past fades exponentially.
class FadingSum {
public:
    static constexpr Nanos fades_within = 200 * one_millisecond;

    [[nodiscard]] float at(Nanos now) const noexcept;
    void add(float amount, Nanos now) noexcept;

private:
    float sum_;
    Nanos added_at_;
};

// For one thread. All zeroes is empty. Zones whose answers are cheap never get here.
class CostlyZones {
public:
    // Within a zone, what an answer costs depends most on these.
    struct Kind {
        bool in_use = false;
        bool dnssec = false;
        // It is a transfer, NOTIFY or UPDATE, or names a TSIG key that the host has.
        bool privileged = false;
    };

    class Zone {
    public:
        [[nodiscard]] Nanos cost_of(Kind kind) const noexcept
        {
            return static_cast<Nanos>(costs_[index_of(kind)]);
        }
        void note_cost(Kind kind, Nanos duration) noexcept;
        // Time that was spent on it, or would have been but for a refusal.
        void note_demand(Nanos duration, Nanos now) noexcept
        {
            demand_.add(static_cast<float>(duration), now);
        }
        [[nodiscard]] bool is_flooded(Nanos now) const noexcept { return now < flooded_until_; }

        // 0 if never.
        Nanos refused_at;

    private:
        friend CostlyZones;
        static std::size_t index_of(Kind kind) noexcept
        {
            return kind.privileged ? 4 : (kind.in_use ? 2U : 0U) + (kind.dnssec ? 1U : 0U);
        }

        FadingSum demand_;
        std::array<float, 5> costs_;
        Nanos flooded_until_;
    };

    static constexpr std::size_t capacity = 2048;

    // Keys are hashes. A newcomer replaces the zone of its set that asks for least.
    [[nodiscard]] Zone *find(std::uint64_t key) noexcept;
    Zone &open(std::uint64_t key, Nanos now) noexcept;

    // Divides `budget`, a FadingSum's worth of time, so that small demands are met in full and the
    // large ones get equal parts. Those are flooded `until` then. Returns the demand of all.
    float mark_flooded(float budget, Nanos now, Nanos until) noexcept;

private:
    static constexpr std::size_t ways = 8;

    static std::size_t first_of(std::uint64_t key) noexcept
    {
        return key % (capacity / ways) * ways;
    }
    static std::uint32_t tag_of(std::uint64_t key) noexcept
    {
        return static_cast<std::uint32_t>(key >> 32) | 1;
    }

    std::array<std::uint32_t, capacity> tags_;
    std::array<Zone, capacity> zones_;
};

} // namespace xrrl
