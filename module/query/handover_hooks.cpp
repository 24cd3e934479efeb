// How the global instances leave a query to its zone's override.
#include "module/query/hooks.hpp"
#include "module/query/overriding_zones.hpp"

namespace xrrl {
namespace {

[[gnu::noinline]] knotd_state_t begin_or_step_aside(knotd_state_t state, knot_pkt_t *packet,
                                                    knotd_qdata_t *qdata, knotd_mod_t *mod) noexcept
{
    const LoadedModule &global = LoadedModule::of(mod);
    Handover &handover = WorkerState::of(qdata->params->thread_id).handover;
    if (global.place.is_first) {
        handover = OverridingZones::forecast(knotd_qdata_zone_name(qdata));
    }
    return handover.replaces(global.instance().limiter) ? state
                                                        : begin_query(state, packet, qdata, mod);
}

// Runs the END hook of an override that has not taken its query. A dry run never takes one, so that
// it sees the response before a global instance has cut it.
[[gnu::noinline]] knotd_state_t stand_in(knotd_state_t state, knot_pkt_t *packet,
                                         knotd_qdata_t *qdata, WorkerState &worker) noexcept
{
    const OverridingZones::Loan loan(worker, knotd_qdata_zone_name(qdata));
    const LoadedModule *const zone = loan.module();
    worker.handover = {};
    if (zone == nullptr) {
        return state;
    }
    worker.handover = {.is_overridden = true, .enforces = !zone->instance().limiter.rules.dry_run};
    state = end_query(state, packet, qdata, zone->mod);
    worker.stood_in_for = zone;
    return state;
}

[[gnu::noinline]] knotd_state_t end_or_step_aside(knotd_state_t state, knot_pkt_t *packet,
                                                  knotd_qdata_t *qdata, knotd_mod_t *mod) noexcept
{
    const LoadedModule &global = LoadedModule::of(mod);
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    // An instance that has begun a query finishes it, whatever has become of the override since.
    const auto has_begun = [&] { return worker.slot_of(&global) != nullptr; };
    const bool is_taken = worker.handover.is_taken;
    if (!is_taken && global.place.is_first) {
        worker.stood_in_for = nullptr;
        if (worker.handover.is_overridden || !has_begun()) {
            state = stand_in(state, packet, qdata, worker);
        }
    }
    const bool steps_aside =
        is_taken || (worker.handover.replaces(global.instance().limiter) && !has_begun());
    if (global.place.is_last) {
        worker.handover = {};
    }
    return steps_aside ? state : end_query(state, packet, qdata, mod);
}

} // namespace

knotd_state_t begin_unless_overridden(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                                      knotd_mod_t *mod) noexcept
{
    return OverridingZones::are_in_use() ? begin_or_step_aside(state, packet, qdata, mod)
                                         : begin_query(state, packet, qdata, mod);
}

knotd_state_t end_unless_overridden(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                                    knotd_mod_t *mod) noexcept
{
    return OverridingZones::are_in_use() ? end_or_step_aside(state, packet, qdata, mod)
                                         : end_query(state, packet, qdata, mod);
}

} // namespace xrrl
