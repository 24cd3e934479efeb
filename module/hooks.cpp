#include "module/hooks.hpp"

#include "module/housekeeper.hpp"
#include "rrl_core/dns/wire.hpp"

#include <utility>

namespace xrrl {
namespace {

using Request = WorkerState::Request;

// False for a client without an IP address, as on a UNIX socket.
[[gnu::always_inline]] inline bool read_client(const knotd_qdata_params_t &params,
                                               Query &query) noexcept
{
    query.worker = params.thread_id;
    query.stream = params.proto != KNOTD_QUERY_PROTO_UDP;
    // With PROXYv2 this is the inner client already.
    return query.client.read_socket(params.remote);
}

// What is known only once the query has been processed.
[[gnu::always_inline]] inline void read_credentials(const knotd_qdata_t &qdata,
                                                    Query &query) noexcept
{
    query.cookie =
        (qdata.params->flags & KNOTD_QUERY_FLAG_COOKIE) != 0 ? Cookie::valid : Cookie::none;
    // The key's name is set before the MAC is checked, and a malformed MAC leaves rcode_tsig at 0.
    query.verified_tsig = qdata.sign.tsig_key.name != nullptr && qdata.rcode_tsig == 0 &&
                          qdata.rcode != KNOT_RCODE_FORMERR && qdata.rcode != KNOT_RCODE_SERVFAIL &&
                          qdata.rcode != KNOT_RCODE_NOTAUTH;
    // Knot takes a TSIG record out of the query's size.
    query.size = static_cast<std::uint32_t>(qdata.query->size + qdata.query->tsig_wire.len);
}

// Whether a later stage may yet find the query exempt.
bool may_prove_itself(const knot_pkt_t &query) noexcept
{
    const std::uint8_t *cookie = knot_pkt_edns_option(&query, KNOT_EDNS_OPTION_COOKIE);
    return query.tsig_rr != nullptr ||
           (cookie != nullptr && knot_edns_opt_get_length(cookie) > KNOT_EDNS_COOKIE_CLNT_SIZE);
}

// By an instance of a rate limiter, or by mod-noudp, which answers TC without looking anything up
// and so without ever beginning an authority section.
bool was_slipped(const knot_pkt_t &packet, const knotd_qdata_t &qdata) noexcept
{
    return qdata.err_truncated ||
           (knot_wire_get_tc(packet.wire) != 0 && knot_wire_get_aa(packet.wire) == 0 &&
            packet.sections[KNOT_AUTHORITY].pkt == nullptr && packet.parsed == 0);
}

[[gnu::always_inline]] inline void record(knotd_mod_t *mod, Instance &instance, Decision decision,
                                          const Query &query, const Flow *flow) noexcept
{
    count(decision, query.stream, [&](Counter counter, unsigned part, unsigned amount) {
        instance.counters.add(query.worker, counter, part, amount);
    });
    instance.compiled->report(decision, query, flow, [mod](const char *line) {
        knotd_mod_log(mod, LOG_NOTICE, "%s", line);
    });
}

[[gnu::noinline]] Request admit_request(knotd_mod_t *mod, Instance &instance,
                                        const knotd_qdata_t &qdata, const Query &query) noexcept
{
    // A transfer runs the hooks again for each of its messages.
    if (query.stream && qdata.type != KNOTD_QUERY_TYPE_NORMAL) {
        return Request::admitted;
    }
    const Decision decision = instance.limiter.admit_request(query);
    if (!decision.limited()) {
        return Request::admitted;
    }
    record(mod, instance, decision, query, nullptr);
    return Request::dropped;
}

[[gnu::always_inline]] inline Verdict judge(knotd_mod_t *mod, Instance &instance,
                                            const Query &query, const Response &response) noexcept
{
    const Decision decision = instance.limiter.decide(query, response);
    record(mod, instance, decision, query, &response.flow);
    return decision.verdict;
}

// A response that mod-dnsproxy fetched from another server says nothing of our zones.
[[gnu::noinline]] Verdict judge_forwarded(knotd_mod_t *mod, Instance &instance, const Query &query,
                                          const knot_pkt_t &packet) noexcept
{
    const WireHints none;
    WireMessage message({packet.wire, packet.size}, none);
    return judge(mod, instance, query, message.response());
}

[[gnu::always_inline]] inline Response describe(const knot_pkt_t &packet,
                                                knotd_qdata_t &qdata) noexcept
{
    PacketView view(packet, qdata);
    const std::size_t opt_size =
        knot_rrset_empty(&qdata.opt_rr) ? 0 : knot_edns_wire_size(&qdata.opt_rr);
    return {.flow = classify(view),
            .size = static_cast<std::uint32_t>(packet.size),
            .slipped_size = static_cast<std::uint32_t>(header_size +
                                                       knot_pkt_question_size(&packet) + opt_size),
            .has_records = view.has_answer()};
}

knotd_state_t prepare_query(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t *qdata,
                            knotd_mod_t *mod) noexcept
{
    const Instance &instance = Instance::of(mod);
    PreparedQuery &prepared = instance.prepared(qdata->params->thread_id);
    if (read_client(*qdata->params, prepared.query)) {
        instance.limiter.prepare(prepared.query, question_name(*qdata->query),
                                 knot_pkt_qtype(qdata->query));
        // After the prefetch, in whose shadow it costs nothing.
        prepared.query.now = monotonic_now();
        prepared.by = &instance;
    }
    return state;
}

knotd_state_t limit_request(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t *qdata,
                            knotd_mod_t *mod) noexcept
{
    Instance &instance = Instance::of(mod);
    Query query{.now = monotonic_now()};
    // What is left undecided here, limit_response() decides.
    if (state == KNOTD_STATE_NOOP || !read_client(*qdata->params, query) ||
        may_prove_itself(*qdata->query)) {
        return state;
    }
    const Request request = admit_request(mod, instance, *qdata, query);
    instance.workers[query.worker].request = request;
    return request == Request::dropped && !instance.dry_run ? KNOTD_STATE_NOOP : state;
}

// This runs without the hooks before it after a parse error, or if a module failed the query.
knotd_state_t limit_response(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                             knotd_mod_t *mod) noexcept
{
    Instance &instance = Instance::of(mod);
    if (!instance.global) {
        Housekeeper::log_waiting_lines(mod);
    }
    PreparedQuery &prepared = instance.prepared(qdata->params->thread_id);
    Query &query = prepared.query;
    if (std::exchange(prepared.by, nullptr) != &instance) [[unlikely]] {
        query = {.now = monotonic_now()};
        if (!read_client(*qdata->params, query)) {
            return state;
        }
    }
    read_credentials(*qdata, query);
    const bool slipped_already = state != KNOTD_STATE_NOOP && was_slipped(*packet, *qdata);

    if (instance.limits_requests) [[unlikely]] {
        Request request = std::exchange(instance.workers[query.worker].request, Request::undecided);
        if (request == Request::undecided && state != KNOTD_STATE_NOOP && !slipped_already) {
            request = admit_request(mod, instance, *qdata, query);
        }
        // Once more, for mod-cookies answers even a dropped query with BADCOOKIE.
        if (request == Request::dropped) {
            return instance.dry_run ? state : KNOTD_STATE_NOOP;
        }
    }
    if (state == KNOTD_STATE_NOOP) {
        return state;
    }
    if (slipped_already) [[unlikely]] {
        record(mod, instance, {.reason = Reason::exempt}, query, nullptr);
        return state;
    }

    const Verdict verdict = packet->parsed == 0
                                ? judge(mod, instance, query, describe(*packet, *qdata))
                                : judge_forwarded(mod, instance, query, *packet);
    if (verdict == Verdict::send || instance.dry_run) {
        return state;
    }
    if (verdict == Verdict::drop) {
        return KNOTD_STATE_NOOP;
    }
    // With FAIL, Knot rebuilds the reply as header, question and OPT with TC. Without, the flag
    // only tells later instances that this response has slipped.
    qdata->err_truncated = true;
    return verdict == Verdict::slip_unchanged ? state : KNOTD_STATE_FAIL;
}

bool begin_work(const knotd_qdata_params_t &params, knotd_mod_t *mod) noexcept
{
    Query query;
    if (!read_client(params, query) || !query.stream) {
        return true;
    }
    query.now = monotonic_now();
    Instance &instance = Instance::of(mod);
    const Decision decision = instance.limiter.admit_work(query);
    if (decision.limited()) {
        record(mod, instance, decision, query, nullptr);
    }
    instance.workers[query.worker].work_started_ns =
        decision.reason == Reason::within_limits ? clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) : 0;
    return !decision.limited() || instance.dry_run;
}

void end_work(const knotd_qdata_params_t &params, knotd_mod_t *mod, bool authorized) noexcept
{
    Query query;
    if (!read_client(params, query) || !query.stream) {
        return;
    }
    Instance &instance = Instance::of(mod);
    const std::uint64_t started = std::exchange(instance.workers[query.worker].work_started_ns, 0);
    if (started != 0 && !authorized) {
        query.now = monotonic_now();
        instance.limiter.charge_work(query,
                                     (clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - started) / 1000);
    }
}

} // namespace

int add_hooks(knotd_mod_t *mod, const Instance &instance) noexcept
{
    int status = knotd_mod_hook(mod, KNOTD_STAGE_END, limit_response);
    if (status == KNOT_EOK) {
        status = knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, prepare_query);
    }
    if (status == KNOT_EOK && instance.limits_requests) {
        status = knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, limit_request);
    }
    if (status == KNOT_EOK && instance.limits_time) {
        status = knot::add_protocol_hooks<begin_work, end_work>(mod);
    }
    return status;
}

} // namespace xrrl
