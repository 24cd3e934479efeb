// One loaded module: the global one, or one zone's. There may be many thousands, so it is small.
#pragma once

#include "module/host_counters.hpp"
#include "module/packet_view.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

// What a worker carries from one hook to the next.
struct alignas(cache_line) WorkerState {
    enum class Request : std::uint8_t { undecided, admitted, dropped };
    Request request = Request::undecided;
    // 0 while no work is being timed.
    std::uint64_t work_started_ns = 0;
};

struct Instance;

// Work done before the zone lookup, for the hook after it. Any instance may overwrite it.
struct alignas(cache_line) PreparedQuery {
    const Instance *by = nullptr;
    Query query;
};

struct Instance {
    Instance(knotd_mod_t *mod, std::shared_ptr<CompiledConfig> shared)
        : compiled(std::move(shared)),
          limiter(compiled->limiter(scope_of(compiled->store.secret, name_from(knotd_mod_zone(mod)),
                                             compiled->policy.limits))),
          counters(mod), global(knotd_mod_zone(mod) == nullptr), dry_run(compiled->policy.dry_run),
          limits_requests(compiled->policy.limits.requests != 0),
          limits_time(compiled->policy.limits.time != 0 && global),
          workers(limits_requests || limits_time ? knotd_mod_threads(mod) : 0)
    {
        if (knotd_mod_threads(mod) > max_workers) {
            throw InputError("more than " + std::to_string(max_workers) + " workers");
        }
    }

    static Instance &of(knotd_mod_t *mod) noexcept
    {
        return *static_cast<Instance *>(knotd_mod_ctx(mod));
    }

    // Knot allows 256 workers of each of its three kinds.
    static constexpr unsigned max_workers = 1024;

    // Not a member, or it would count once for each zone. Untouched slots take no memory.
    [[nodiscard]] PreparedQuery &prepared(unsigned worker) const noexcept
    {
        static constinit std::array<std::array<PreparedQuery, 2>, max_workers> slots{};
        return slots[worker][global ? 0 : 1];
    }

    const std::shared_ptr<CompiledConfig> compiled;
    const Limiter limiter;
    HostCounters counters;
    const bool global;
    const bool dry_run;
    const bool limits_requests;
    const bool limits_time;
    // By thread id. Empty unless an option needs it.
    std::vector<WorkerState> workers;
};

} // namespace xrrl
