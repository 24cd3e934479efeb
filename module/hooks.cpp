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

[[gnu::noinline]] knotd_state_t begin_in_full(const Instance &instance, WorkerState &worker,
                                              Screening &screening, knot_pkt_t &packet,
                                              knotd_qdata_t &qdata, knotd_state_t state) noexcept
{
    const ZoneLookup lookup(instance, packet, qdata);
    if (const Decision early = screening.before_lookup(awaits_lookup(state) ? &lookup : nullptr);
        early.limited() && !instance.limiter.rules.dry_run) [[unlikely]] {
        worker.overloaded = early.reason == Reason::overload_protection;
        return worker.overloaded ? fail_for_overload(qdata) : KNOTD_STATE_NOOP;
    }
    if (const CachedResponse *recalled = screening.recalled()) {
        worker.skipped = recalled;
        worker.skipped_last = true;
        return skip_lookup(*recalled, packet, qdata);
    }
    return state;
}

knotd_state_t before_lookup(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                            knotd_mod_t *mod) noexcept
{
    const Instance &instance = Instance::of(mod);
    Query query;
    if (state == KNOTD_STATE_NOOP || !read_client(*qdata->params, query)) [[unlikely]] {
        return state;
    }
    WorkerState &worker = WorkerState::of(query.worker);
    read_query(*qdata, query);
    Screening *screening = worker.open(instance.limiter, query);
    if (screening == nullptr) [[unlikely]] {
        return state;
    }
    // In a flood there is no lookup to overlap, and new names have no accounts to fetch.
    if (worker.skipped_last) [[unlikely]] {
        worker.skipped_last = false;
    } else {
        screening->prefetch(question_name(*qdata->query), knot_pkt_qtype(qdata->query));
    }
    return screening->begins_plainly()
               ? state
               : begin_in_full(instance, worker, *screening, *packet, *qdata, state);
}

// One instance's END hook for one query.
struct Ending {
    [[gnu::always_inline]] knotd_state_t judge(const Response &response,
                                               const Lookup *lookup) const noexcept
    {
        const Decision decision = screening.after_lookup(response, lookup);
        if (decision.reason == Reason::requests_per_second ||
            decision.reason == Reason::overload_protection) [[unlikely]] {
            return refuse_request(decision);
        }
        record(instance, decision, screening.query, &response.flow);
        if (!decision.limited() || instance.limiter.rules.dry_run) {
            return state;
        }
        worker.skipped = nullptr;
        return enforce(decision.verdict, response, instance, packet, qdata);
    }

    // For the limits that take no notice of the response.
    [[gnu::noinline]] knotd_state_t refuse_request(Decision decision) const noexcept
    {
        const bool for_overload = decision.reason == Reason::overload_protection;
        const Flow zone{.name = name_from(knotd_qdata_zone_name(&qdata))};
        record(instance, decision, screening.query, for_overload ? &zone : nullptr);
        if (instance.limiter.rules.dry_run) {
            return state;
        }
        worker.skipped = nullptr;
        worker.overloaded = false;
        return for_overload && state != KNOTD_STATE_NOOP
                   ? finish_overload_reply(packet, qdata, screening.query.size)
                   : enforce(Verdict::drop, {}, instance, packet, qdata);
    }

    [[gnu::always_inline]] knotd_state_t judge_built() const noexcept
    {
        const ZoneLookup lookup(instance, packet, qdata);
        PacketView view(packet, qdata);
        return judge(view.response(), &lookup);
    }

    [[gnu::always_inline]] knotd_state_t judge_recalled() const noexcept
    {
        const auto bare = static_cast<std::uint32_t>(packet.size);
        return judge(worker.skipped->response(bare, slipped_size(packet, qdata)), nullptr);
    }

    // A response that mod-dnsproxy fetched from another server says nothing of our zones.
    [[gnu::noinline]] knotd_state_t judge_forwarded() const noexcept
    {
        const WireHints none;
        WireMessage message({packet.wire, packet.size}, none);
        return judge(message.response(), nullptr);
    }

    // The response has been dropped, slipped or refused already.
    [[gnu::noinline]] knotd_state_t pass_over() const noexcept
    {
        const Query &query = screening.query;
        const Decision decision = screening.without_response();
        if (decision.limited()) {
            return refuse_request(decision);
        }
        if (state != KNOTD_STATE_NOOP) {
            record(instance, decision, query, nullptr);
        }
        if (!instance.limiter.rules.dry_run && state != KNOTD_STATE_NOOP && query.over_udp() &&
            !screening.is_exempt()) {
            keep_short(packet, qdata, query.size);
        }
        return state;
    }

    [[gnu::always_inline]] knotd_state_t run() const noexcept
    {
        if (screening.query.may_prove_itself) [[unlikely]] {
            read_credentials(qdata, screening.query);
        }
        if (worker.skipped != nullptr) {
            if (state != KNOTD_STATE_NOOP && still_stands_in(*worker.skipped, packet, qdata)) {
                return judge_recalled();
            }
            worker.skipped = nullptr;
        }
        if (state == KNOTD_STATE_NOOP || worker.overloaded || was_slipped(packet, qdata))
            [[unlikely]] {
            return pass_over();
        }
        return packet.parsed == 0 ? judge_built() : judge_forwarded();
    }

    Instance &instance;
    WorkerState &worker;
    Screening &screening;
    knot_pkt_t &packet;
    knotd_qdata_t &qdata;
    knotd_state_t state;
};

// After a parse error, or if an earlier module has failed the query.
[[gnu::noinline]] knotd_state_t end_without_beginning(Instance &instance, WorkerState &worker,
                                                      knot_pkt_t &packet, knotd_qdata_t &qdata,
                                                      knotd_state_t state) noexcept
{
    Query query;
    if (!read_client(*qdata.params, query)) {
        return state;
    }
    read_query(qdata, query);
    Screening screening(instance.limiter, query);
    return Ending{instance, worker, screening, packet, qdata, state}.run();
}

[[gnu::noinline]] void note_zone(const Instance &instance, const Screening &screening,
                                 knotd_qdata_t &qdata, std::size_t sent) noexcept
{
    if (const auto &status = instance.compiled->resources.status) {
        const auto &[timing, made_up, refused, result] = screening.sample();
        status->board.record(
            screening.query.worker,
            {name_from(knotd_qdata_zone_name(&qdata)), instance.limiter.rules.dry_run,
             ZoneCounts::of(timing.weight, made_up, refused, sent, timing.duration)});
    }
}

[[gnu::noinline]] knotd_state_t end_in_full(Instance &instance, WorkerState &worker,
                                            Screening &screening, knot_pkt_t &packet,
                                            knotd_qdata_t &qdata, knotd_state_t state) noexcept
{
    state = Ending{instance, worker, screening, packet, qdata, state}.run();
    if (screening.finish()) [[unlikely]] {
        note_zone(instance, screening, qdata, state != KNOTD_STATE_NOOP ? packet.size : 0);
    }
    return state;
}

knotd_state_t after_lookup(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                           knotd_mod_t *mod) noexcept
{
    Instance &instance = Instance::of(mod);
    if (!instance.global) {
        Housekeeper::log_waiting_lines(mod);
    }
    WorkerState &worker = WorkerState::of(qdata->params->thread_id);
    Screening *screening = worker.close(instance.limiter);
    if (screening == nullptr) [[unlikely]] {
        return end_without_beginning(instance, worker, *packet, *qdata, state);
    }
    if (state == KNOTD_STATE_NOOP || worker.skipped != nullptr || worker.overloaded ||
        !PacketView(*packet, *qdata).is_plain_answer() ||
        !screening->prepay(packet->rr[0].type, static_cast<std::uint32_t>(packet->size)))
        [[unlikely]] {
        return end_in_full(instance, worker, *screening, *packet, *qdata, state);
    }
    instance.counters.add(screening->query.worker, Counter::passed, 0, 1);
    instance.compiled->report({}, screening->query, nullptr, [](const char *) {});
    if (screening->finish()) [[unlikely]] {
        note_zone(instance, *screening, *qdata, packet->size);
    }
    return state;
}

bool before_work(const knotd_qdata_params_t &params, knotd_mod_t *mod) noexcept
{
    Query query;
    if (!read_client(params, query) || query.over_udp()) {
        return true;
    }
    query.now = monotonic_now();
    Instance &instance = Instance::of(mod);
    const Decision decision = Screening(instance.limiter, query).before_work();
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
        Screening(instance.limiter, query)
            .after_work((clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - worker.work_started_ns) /
                        1000);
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
