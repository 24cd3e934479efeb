#include "module/hooks.hpp"

#include "module/housekeeper.hpp"
#include "module/query_view.hpp"
#include "module/reply.hpp"
#include "module/worker_state.hpp"
#include "module/zone_lookup.hpp"
#include "rrl_core/dns/wire.hpp"

namespace xrrl {
namespace {

// `flow` is null where there is no response.
[[gnu::always_inline]] inline void record(Instance &instance, const Decision &decision,
                                          const Query &query, const Flow *flow) noexcept
{
    count(decision, query, [&](Counter counter, unsigned part, unsigned amount) {
        instance.counters.add(query.worker, counter, part, amount);
    });
    instance.compiled->report(decision, query, flow, [&instance](const char *line) {
        knotd_mod_log(instance.mod, LOG_NOTICE, "%s", line);
    });
}

// Otherwise an earlier module has answered or dropped the query.
bool awaits_lookup(knotd_state_t state) noexcept
{
    return state != KNOTD_STATE_NOOP && state != KNOTD_STATE_DONE && state != KNOTD_STATE_FINAL;
}

// Keeps Knot from looking up a query that begin() has refused.
[[gnu::noinline]] knotd_state_t refuse_early(const Pending &pending, WorkerState &worker,
                                             knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
{
    if (pending.is_cached) {
        worker.skipped = pending.cached;
        return skip_lookup(pending.cached, packet, qdata);
    }
    worker.overloaded = pending.early.reason == Reason::overload_protection;
    return worker.overloaded ? fail_for_overload(qdata) : KNOTD_STATE_NOOP;
}

knotd_state_t before_lookup(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                            knotd_mod_t *mod) noexcept
{
    const Instance &instance = Instance::of(mod);
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    WorkerState::Slot *slot = worker.slot_of(nullptr);
    if (state == KNOTD_STATE_NOOP || slot == nullptr || !read_query(*qdata, slot->query))
        [[unlikely]] {
        return state;
    }
    slot->owner = &instance.limiter;
    const ZoneLookup lookup(instance, *packet, *qdata);
    // It is made in place, since a copy would stall on the stores that have just made it.
    const Pending &pending = *new (&slot->pending) Pending(
        instance.limiter.begin(slot->query, awaits_lookup(state) ? &lookup : nullptr));
    if (pending.early.limited() && !instance.limiter.rules.dry_run) [[unlikely]] {
        return refuse_early(pending, worker, *packet, *qdata);
    }
    return state;
}

[[gnu::noinline]] void note_zone(const Instance &instance, const Query &query,
                                 const Finished &finished, knotd_qdata_t &qdata,
                                 std::size_t sent) noexcept
{
    const Name zone = zone_name(qdata);
    if (instance.global) {
        Housekeeper::get().zones.sample(zone, query.now);
    }
    if (const auto &status = instance.compiled->resources.status) {
        const auto &[decision, timing] = finished;
        const bool refused = decision.reason == Reason::overload_protection;
        status->board.record(query.worker, {zone, instance.limiter.rules.dry_run,
                                            ZoneCounts::of(timing.weight, timing.made_up, refused,
                                                           sent, timing.nanoseconds)});
    }
}

// One instance's END hook for one query.
struct EndHook {
    [[gnu::always_inline]] knotd_state_t run() const noexcept
    {
        if (slot.query.may_prove_itself) [[unlikely]] {
            read_credentials(qdata, slot.query);
        }
        if (worker.skipped) {
            if (state != KNOTD_STATE_NOOP && still_stands_in(*worker.skipped, packet, qdata)) {
                return finish_cached();
            }
            worker.skipped.reset();
        }
        if (state == KNOTD_STATE_NOOP || worker.overloaded || was_slipped(packet, qdata))
            [[unlikely]] {
            return finish_without_response();
        }
        if (packet.parsed != 0) [[unlikely]] {
            return finish_forwarded();
        }
        const ZoneLookup lookup(instance, packet, qdata);
        Response response = PacketView(packet, qdata).response();
        // This REFUSED only holds the place of an answer, so it is limited and slipped like one.
        if (instance.forwards_later && qdata.rcode == KNOT_RCODE_REFUSED) [[unlikely]] {
            response.flow = {.kind = ResponseClass::response,
                             .type = knot_pkt_qtype(qdata.query),
                             .name = response.query_name};
            response.forwarded = true;
        }
        return finish(&response, &lookup);
    }

    [[gnu::always_inline]] knotd_state_t finish_cached() const noexcept
    {
        const Response response = worker.skipped->in_place_of(PacketView(packet, qdata).bare());
        return finish(&response, nullptr);
    }

    // A response that mod-dnsproxy fetched from another server says nothing of our zones.
    [[gnu::noinline]] knotd_state_t finish_forwarded() const noexcept
    {
        const WireHints none;
        WireMessage message({packet.wire, packet.size}, none);
        Response response = message.response();
        response.forwarded = true;
        const ZoneLookup lookup(instance, packet, qdata);
        return finish(&response, &lookup);
    }

    // The response has been dropped, slipped or refused already.
    [[gnu::noinline]] knotd_state_t finish_without_response() const noexcept
    {
        const ZoneLookup lookup(instance, packet, qdata);
        return finish(nullptr, &lookup);
    }

    [[gnu::always_inline]] knotd_state_t finish(const Response *response,
                                                const Lookup *lookup) const noexcept
    {
        const Finished finished =
            instance.limiter.finish(slot.pending, slot.query, response, lookup);
        const knotd_state_t next = act_on(finished.decision, response);
        if (finished.timing.weight != 0) [[unlikely]] {
            note_zone(instance, slot.query, finished, qdata,
                      next != KNOTD_STATE_NOOP ? packet.size : 0);
        }
        return next;
    }

    [[gnu::always_inline]] knotd_state_t act_on(const Decision &decision,
                                                const Response *response) const noexcept
    {
        if (decision.reason == Reason::requests_per_second ||
            decision.reason == Reason::overload_protection) [[unlikely]] {
            return refuse_request(decision);
        }
        if (response == nullptr) {
            return pass_on(decision);
        }
        record(instance, decision, slot.query, &response->flow);
        if (!decision.limited() || instance.limiter.rules.dry_run) {
            return state;
        }
        worker.skipped.reset();
        return enforce(decision.verdict, instance, packet, qdata);
    }

    // For the limits that take no notice of the response.
    [[gnu::noinline]] knotd_state_t refuse_request(Decision decision) const noexcept
    {
        const bool for_overload = decision.reason == Reason::overload_protection;
        const Flow zone{.name = zone_name(qdata)};
        record(instance, decision, slot.query, for_overload ? &zone : nullptr);
        if (instance.limiter.rules.dry_run) {
            return state;
        }
        worker.skipped.reset();
        worker.overloaded = false;
        return for_overload && state != KNOTD_STATE_NOOP && decision.verdict != Verdict::drop
                   ? finish_overload_reply(packet, qdata, slot.query.size)
                   : enforce(Verdict::drop, instance, packet, qdata);
    }

    // Another module's slip is not limited again, but it must not be longer than its query.
    [[nodiscard]] knotd_state_t pass_on(Decision decision) const noexcept
    {
        const Query &query = slot.query;
        if (state != KNOTD_STATE_NOOP) {
            record(instance, decision, query, nullptr);
            if (!instance.limiter.rules.dry_run && query.over_udp() && !slot.pending.whitelisted &&
                !query.has_proven_itself()) {
                keep_short(packet, qdata, query.size);
            }
        }
        return state;
    }

    Instance &instance;
    WorkerState &worker;
    WorkerState::Slot &slot;
    knot_pkt_t &packet;
    knotd_qdata_t &qdata;
    knotd_state_t state;
};

knotd_state_t after_lookup(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                           knotd_mod_t *mod) noexcept
{
    Instance &instance = Instance::of(mod);
    if (!instance.global) {
        Housekeeper::log_waiting_lines(mod);
    }
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    WorkerState::Slot *slot = worker.slot_of(&instance.limiter);
    // BEGIN does not run after a parse error, or if an earlier module has failed the query.
    if (slot == nullptr) [[unlikely]] {
        slot = &worker.late;
        if (!read_query(*qdata, slot->query)) {
            return state;
        }
        // A query that another module has dropped or slipped does not count as a request.
        slot->query.is_request &=
            state != KNOTD_STATE_NOOP && !worker.overloaded && !was_slipped(*packet, *qdata);
        slot->pending = instance.limiter.begin(slot->query);
    }
    slot->owner = nullptr;
    return EndHook{instance, worker, *slot, *packet, *qdata, state}.run();
}

bool before_work(const knotd_qdata_params_t &params, knotd_mod_t *mod) noexcept
{
    Query query;
    if (!read_client(params, query) || query.over_udp()) {
        return true;
    }
    query.now = monotonic_now();
    Instance &instance = Instance::of(mod);
    const Decision decision = instance.limiter.admit_work(query);
    if (decision.limited()) {
        record(instance, decision, query, nullptr);
    }
    WorkerState &worker = WorkerState::of(query.worker);
    worker.work_started_ns = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    worker.work_started_at = query.now;
    return !decision.limited() || instance.limiter.rules.dry_run;
}

void after_work(const knotd_qdata_params_t &params, knotd_mod_t *mod, bool authorized) noexcept
{
    Query query;
    if (!read_client(params, query) || query.over_udp() || authorized) {
        return;
    }
    query.now = monotonic_now();
    const Instance &instance = Instance::of(mod);
    const WorkerState &worker = WorkerState::of(query.worker);
    // A reload between the two hooks brings an instance that has not seen the beginning.
    if (worker.work_started_at >= instance.loaded_at) {
        instance.limiter.charge_work(
            query, (clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - worker.work_started_ns) / 1000);
    }
}

} // namespace

int add_hooks(knotd_mod_t *mod, const Instance &instance) noexcept
{
    int status = knotd_mod_hook(mod, KNOTD_STAGE_END, after_lookup);
    if (status == KNOT_EOK) {
        status = knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, before_lookup);
    }
    if (status == KNOT_EOK && instance.global && instance.limiter.rules.limits.time != 0) {
        status = knot::add_protocol_hooks<before_work, after_work>(mod);
    }
    return status;
}

} // namespace xrrl
