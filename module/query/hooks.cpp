#include "module/query/hooks.hpp"

#include "module/query/query_view.hpp"
#include "module/query/reply.hpp"
#include "module/query/worker_state.hpp"
#include "module/query/zone_lookup.hpp"
#include "module/upkeep/housekeeper.hpp"
#include "rrl_core/dns/wire.hpp"
#include "rrl_core/limiter/packet_path.hpp"

namespace xrrl {
namespace {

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

Destination destination_of(const Instance &instance, const knot_pkt_t &packet,
                           knotd_qdata_t &qdata) noexcept
{
    const Name zone = zone_name(qdata);
    // With these errors Knot has not looked for a zone. A transfer or an UPDATE finds one only by
    // its very name.
    const bool has_searched =
        qdata.rcode != KNOT_RCODE_BADVERS && qdata.rcode != KNOT_RCODE_FORMERR &&
        qdata.rcode != KNOT_RCODE_NOTIMPL && qdata.type == KNOTD_QUERY_TYPE_NORMAL &&
        knot_pkt_qclass(qdata.query) == KNOT_CLASS_IN;
    const bool is_forwarded = packet.parsed != 0 || instance.module.followers.replaces_refused;
    return {.zone = zone,
            .query_name = question_name(*qdata.query),
            .is_unhosted = zone.empty() && has_searched && !is_forwarded};
}

[[gnu::noinline]] void note_sample(const Instance &instance, const Query &query,
                                   const Finished &finished, const knot_pkt_t &packet,
                                   knotd_qdata_t &qdata, bool is_sent) noexcept
{
    const Destination destination = destination_of(instance, packet, qdata);
    if (instance.global || instance.overrides) {
        instance.zones.sample(destination.zone, query.now);
    }
    const auto &[decision, timing] = finished;
    const CompiledConfig &compiled = *instance.compiled;
    // Only the last instance sees what is sent, so it takes the sample for the first one too.
    const CompiledConfig *&first =
        WorkerState::of(query.worker).first_sampler[instance.limiter.rules.dry_run ? 1 : 0];
    if (!timing.is_last) {
        first = first != nullptr ? first : &compiled;
        return;
    }
    const Usage usage = Usage::of_sample(timing.weight, query, decision, timing.made_up,
                                         is_sent ? packet.size : 0, timing.nanoseconds);
    compiled.resources.recorder->note_sample(compiled.policy, query, destination, usage);
    if (const CompiledConfig *other = std::exchange(first, nullptr);
        other != nullptr && other->resources.status &&
        other->resources.status != compiled.resources.status && !instance.overrides) {
        other->resources.recorder->note_sample(other->policy, query, destination, usage, true);
    }
}

// One instance's END hook for one query.
struct EndHook {
    [[gnu::always_inline]] knotd_state_t run() const noexcept
    {
        if (slot.query.may_prove_itself) [[unlikely]] {
            read_credentials(qdata, slot.query);
        }
        if (slot.query.transport == Transport::stream) [[unlikely]] {
            worker.has_served_stream = true;
        }
        if (worker.skipped) {
            if (state != KNOTD_STATE_NOOP && still_stands_in(*worker.skipped, packet, qdata)) {
                return finish_cached();
            }
            worker.skipped.reset();
        }
        if (state == KNOTD_STATE_NOOP || worker.overloaded || was_slipped(packet, qdata))
            [[unlikely]] {
            // A proxy forwards even what another module has dropped or slipped.
            if (worker.overloaded || !instance.may_be_replaced(qdata, slot.query.now)) {
                return finish_without_response();
            }
        }
        if (packet.parsed != 0) [[unlikely]] {
            return finish_forwarded();
        }
        const ZoneLookup lookup(instance, packet, qdata);
        Response response = PacketView(packet, qdata).response();
        if (instance.may_be_replaced(qdata, slot.query.now)) [[unlikely]] {
            hold_place(response);
        }
        return conclude(
            packet_path::finish(instance.limiter, slot.pending, slot.query, &response, &lookup),
            &response);
    }

    // A proxy is still to forward this query, and no module need follow it. So the response is
    // limited and slipped like an answer, and charged as the largest that could take its place. A
    // retry earns only for what is sure to have been fetched.
    [[gnu::always_inline]] void hold_place(Response &response) const noexcept
    {
        response.flow = {.kind = ResponseClass::response,
                         .type = knot_pkt_qtype(qdata.query),
                         .name = response.query_name};
        response.size = slot.query.over_udp() ? static_cast<std::uint32_t>(packet.max_size)
                                              : response.bare_size;
        response.forwarded = true;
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
        if (instance.may_be_replaced(qdata, slot.query.now)) {
            hold_place(response);
        }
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
        return conclude(instance.limiter.finish(slot.pending, slot.query, response, lookup),
                        response);
    }

    [[gnu::always_inline]] knotd_state_t conclude(const Finished &finished,
                                                  const Response *response) const noexcept
    {
        slot.answer_accounts =
            2 * slot.answer_accounts + (finished.decision.used_answer_account ? 1 : 0);
        const knotd_state_t next = act_on(finished.decision, response);
        if (finished.timing.weight != 0) [[unlikely]] {
            note_sample(instance, slot.query, finished, packet, qdata, next != KNOTD_STATE_NOOP);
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
        record(decision, response);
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
        record(decision, nullptr);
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
            record(decision, nullptr);
            if (!instance.limiter.rules.dry_run && query.over_udp() && !slot.pending.whitelisted &&
                !query.has_proven_itself()) {
                keep_short(packet, qdata, query.size);
            }
        }
        return state;
    }

    [[gnu::always_inline]] void record(const Decision &decision,
                                       const Response *response) const noexcept
    {
        instance.record(decision, slot.query, response,
                        [&own = instance, &reply = packet, &asked = qdata] {
                            return destination_of(own, reply, asked);
                        });
    }

    Instance &instance;
    WorkerState &worker;
    WorkerState::Slot &slot;
    knot_pkt_t &packet;
    knotd_qdata_t &qdata;
    knotd_state_t state;
};

// BEGIN does not run after a parse error, or if an earlier module has failed the query. The END
// hook then makes both calls.
[[gnu::noinline]] WorkerState::Slot *begin_late(Instance &instance, WorkerState &worker,
                                                const knot_pkt_t &packet, knotd_qdata_t &qdata,
                                                knotd_state_t state) noexcept
{
    WorkerState::Slot &slot = worker.late;
    if (!read_query(qdata, instance.limiter.rules, slot.query)) {
        return nullptr;
    }
    // A query that another module has dropped or slipped does not count as a request.
    slot.query.is_request &=
        state != KNOTD_STATE_NOOP && !worker.overloaded && !was_slipped(packet, qdata);
    slot.instance = &instance;
    slot.pending = instance.limiter.begin(slot.query, nullptr, instance.commons);
    return &slot;
}

} // namespace

knotd_state_t begin_query(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                          knotd_mod_t *mod) noexcept
{
    const LoadedModule &module = LoadedModule::of(mod);
    Instance &instance = module.instance();
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    WorkerState::Slot *slot = worker.slot_of(nullptr);
    if (state == KNOTD_STATE_NOOP || slot == nullptr ||
        !read_query(*qdata, instance.limiter.rules, slot->query)) [[unlikely]] {
        return state;
    }
    if (Handover &handover = worker.handover; instance.overrides && handover.is_overridden) {
        if (!handover.enforces) {
            return state;
        }
        handover.is_taken |= !instance.limiter.rules.dry_run;
    }
    slot->owner = &module;
    slot->instance = &instance;
    slot->query.expects_answer_account = (slot->answer_accounts & 3) != 0;
    const ZoneLookup lookup(instance, *packet, *qdata);
    // The Pending is made in place, since a copy would stall on the stores that have just made it.
    const Pending &pending = *new (&slot->pending) Pending(packet_path::begin(
        instance.limiter, slot->query, awaits_lookup(state) ? &lookup : nullptr, instance.commons));
    if (pending.early.limited() && !instance.limiter.rules.dry_run) [[unlikely]] {
        return refuse_early(pending, worker, *packet, *qdata);
    }
    return state;
}

knotd_state_t end_query(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                        knotd_mod_t *mod) noexcept
{
    const LoadedModule &module = LoadedModule::of(mod);
    if (module.zone_key != nullptr) {
        Housekeeper::log_waiting_lines(mod);
    }
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    WorkerState::Slot *slot = worker.slot_of(&module);
    if (slot == nullptr) [[unlikely]] {
        if (worker.stood_in_for == &module) {
            worker.stood_in_for = nullptr;
            return state;
        }
        if (slot = begin_late(module.instance(), worker, *packet, *qdata, state); slot == nullptr) {
            return state;
        }
    }
    slot->owner = nullptr;
    return EndHook{*slot->instance, worker, *slot, *packet, *qdata, state}.run();
}

} // namespace xrrl
