// What a worker carries from one hook to the next, for all instances together.
#pragma once

#include "rrl_core/limiter/screening.hpp"

#include <memory>

namespace xrrl {

// Knot runs every END hook whose BEGIN hook it has run, so nothing is left between two queries.
// Its size is a power of two, which makes it quick to find.
class alignas(2048) WorkerState {
public:
    // Knot allows 256 workers of each of its three kinds.
    static constexpr unsigned max_workers = 1024;

    // Static, or it would count once for each zone. Untouched ones take no memory.
    static WorkerState &of(unsigned worker) noexcept;

    // Null if the query has met too many instances. Then this one does all its work at the end.
    [[gnu::always_inline]] Screening *open(const Limiter &limiter, const Query &query) noexcept
    {
        for (Slot &slot : slots_) {
            if (slot.owner == nullptr) [[likely]] {
                slot.owner = &limiter;
                return std::construct_at(&slot.screening, limiter, query);
            }
        }
        return nullptr;
    }

    // Null if none was opened. It stays valid until the next open().
    [[gnu::always_inline]] Screening *close(const Limiter &limiter) noexcept
    {
        for (Slot &slot : slots_) {
            if (slot.owner == &limiter) [[likely]] {
                slot.owner = nullptr;
                return &slot.screening;
            }
        }
        return nullptr;
    }

    // Set while the packet only stands in for a response whose lookup was skipped.
    const CachedResponse *skipped = nullptr;
    bool skipped_last = false;
    // Set from a refusal for overload until the END hook of the instance that made it.
    bool overloaded = false;
    // When it began to serve a connection, and the thread's CPU time then.
    Millis work_started_at = 0;
    std::uint64_t work_started_ns = 0;

private:
    static_assert(std::is_trivially_destructible_v<Screening>);
    struct Slot {
        constexpr Slot() noexcept : unused{} {}
        const Limiter *owner = nullptr;
        union {
            std::array<std::byte, sizeof(Screening)> unused;
            Screening screening;
        };
    };
    std::array<Slot, 4> slots_{};
};

inline WorkerState &WorkerState::of(unsigned worker) noexcept
{
    static constinit std::array<WorkerState, max_workers> workers{};
    return workers[worker];
}

} // namespace xrrl
