// How the global instances leave a query to its zone's override.
#include "module/hooks.hpp"
#include "module/overriding_zones.hpp"

namespace xrrl {
namespace {

[[gnu::noinline]] knotd_state_t begin_or_step_aside(knotd_state_t state, knot_pkt_t *packet,
                                                    knotd_qdata_t *qdata, knotd_mod_t *mod) noexcept
{
    const Instance &global = Instance::of(mod);
    Handover &handover = WorkerState::of(qdata->params->thread_id).handover;
    if (global.group->is_first(global.limiter)) {
        handover = OverridingZones::forecast(*global.group, knotd_qdata_zone_name(qdata));
    }
    return handover.replaces(global.limiter) ? state : begin_query(state, packet, qdata, mod);
}

// Runs the END hook of an override that has not taken its query. A dry run never takes one, so that
// it sees the response before a global instance has cut it.
[[gnu::noinline]] knotd_state_t stand_in(knotd_state_t state, knot_pkt_t *packet,
                                         knotd_qdata_t *qdata, const GlobalGroup &globals,
                                         WorkerState &worker) noexcept
{
    const OverridingZones::Loan loan(worker, knotd_qdata_zone_name(qdata));
    const Instance *const zone = loan.instance();
    worker.handover = {};
    if (zone == nullptr) {
        return state;
    }
    worker.handover = {.globals = &globals, .enforces = !zone->limiter.rules.dry_run};
    state = end_query(state, packet, qdata, zone->mod);
    worker.stood_in_for = zone;
    return state;
}

[[gnu::noinline]] knotd_state_t end_or_step_aside(knotd_state_t state, knot_pkt_t *packet,
                                                  knotd_qdata_t *qdata, knotd_mod_t *mod) noexcept
{
    const Instance &global = Instance::of(mod);
    const GlobalGroup &globals = *global.group;
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    // An instance that has begun a query finishes it, whatever has become of the override since.
    const auto has_begun = [&] { return worker.slot_of(&global.limiter) != nullptr; };
    const bool is_taken = worker.handover.is_taken;
    if (!is_taken && globals.is_first(global.limiter)) {
        worker.stood_in_for = nullptr;
        if (worker.handover.globals != nullptr || !has_begun()) {
            state = stand_in(state, packet, qdata, globals, worker);
        }
    }
    const bool steps_aside = is_taken || (worker.handover.replaces(global.limiter) && !has_begun());
    if (globals.is_last(global.limiter)) {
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
