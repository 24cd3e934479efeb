// What a worker carries from one hook to the next, for all instances together.
#pragma once

#include "rrl_core/limiter/limiter.hpp"

#include <optional>

namespace xrrl {

struct CompiledConfig;
struct Instance;
struct LoadedModule;

// A query for a zone that overrides, from the first global hook to the last.
struct Handover {
    // A dry run takes the place only of other dry runs.
    [[nodiscard]] bool replaces(const Limiter &global) const noexcept
    {
        return is_overridden && (enforces || global.rules.dry_run);
    }

    bool is_overridden = false;
    bool enforces = false;
    // The zone's BEGIN hook has run, so its END hook will.
    bool is_taken = false;
};

// Knot runs every END hook whose BEGIN hook it has run, so nothing is left between two queries.
// The size is a power of two, which makes a worker's state quick to find.
struct alignas(2048) WorkerState {
    // Knot allows 256 workers of each of its three kinds.
    static constexpr unsigned max_workers = 1024;

    // One instance's query between its two hooks.
    struct Slot {
        const LoadedModule *owner = nullptr;
        // The owner may get a new instance between the two.
        Instance *instance = nullptr;
        // A bit for each of the last queries, which is set if it used the account of its answer.
        unsigned answer_accounts = 0;
        Query query;
        Pending pending;
    };

    // The states are static, or they would count once for each zone. Untouched ones take no memory.
    static WorkerState &of(unsigned worker) noexcept;

    // Finds the slot of `owner`, or with null a free one. The result is null if there is none.
    [[gnu::always_inline]] Slot *slot_of(const LoadedModule *owner) noexcept
    {
        for (Slot &slot : slots) {
            if (slot.owner == owner) [[likely]] {
                return &slot;
            }
        }
        return nullptr;
    }

    std::array<Slot, 4> slots{};
    // An instance without one of those makes both calls in its END hook, with this slot.
    Slot late;
    // The response for which the packet only stands in, if its lookup was skipped.
    std::optional<CachedResponse> skipped;
    // The flag is set from a refusal for overload until the refusing instance's END hook.
    bool overloaded = false;
    Handover handover;
    // A global END hook has done the work of this module's own.
    const LoadedModule *stood_in_for = nullptr;
    // Of several instances that sample this query, the first. Dry runs come second.
    std::array<const CompiledConfig *, 2> first_sampler{};
    std::atomic<bool> is_borrowing{false};
    // When it began to serve a connection, and the thread's CPU time then.
    Millis work_started_at = 0;
    std::uint64_t work_started_ns = 0;
    // A query has come over that connection since.
    bool has_served_stream = false;
};

inline WorkerState &WorkerState::of(unsigned worker) noexcept
{
    // All zeroes is a valid state. An array of the type itself would be stored in the module's
    // file.
    alignas(WorkerState) static std::byte memory[max_workers * sizeof(WorkerState)];
    return reinterpret_cast<WorkerState *>(memory)[worker];
}

} // namespace xrrl
