// time-rate-limit: what Knot calls around its work for a connection.
#include "module/hooks.hpp"

#include "module/query_view.hpp"
#include "module/worker_state.hpp"

namespace xrrl {
namespace {

bool before_work(const knotd_qdata_params_t &params, knotd_mod_t *mod) noexcept
{
    Instance &instance = Instance::of(mod);
    Query query;
    if (!read_client(params, instance.limiter.rules, query) || query.over_udp()) {
        return true;
    }
    query.now = monotonic_now();
    const Decision decision = instance.limiter.admit_work(query);
    if (decision.limited()) {
        instance.record(decision, query, nullptr, [] { return Destination{}; });
    }
    WorkerState &worker = WorkerState::of(query.worker);
    worker.work_started_ns = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    worker.work_started_at = query.now;
    return !decision.limited() || instance.limiter.rules.dry_run;
}

void after_work(const knotd_qdata_params_t &params, knotd_mod_t *mod, bool authorized) noexcept
{
    const Instance &instance = Instance::of(mod);
    Query query;
    if (!read_client(params, instance.limiter.rules, query) || query.over_udp() || authorized) {
        return;
    }
    query.now = monotonic_now();
    const WorkerState &worker = WorkerState::of(query.worker);
    // A reload between the two hooks brings an instance that has not seen the beginning.
    if (worker.work_started_at >= instance.loaded_at) {
        instance.limiter.charge_work(
            query, (clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - worker.work_started_ns) / 1000);
    }
}

} // namespace

int add_work_hooks(knotd_mod_t *mod) noexcept
{
    return knot::add_protocol_hooks<before_work, after_work>(mod);
}

} // namespace xrrl
