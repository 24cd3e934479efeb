// The part of xrrl.h that runs for each packet.
#include "rrl_core/api/handles.hpp"
#include "rrl_core/api/rcu.hpp"
#include "rrl_core/dns/wire.hpp"

using namespace xrrl;

namespace {

static_assert(static_cast<int>(Verdict::drop) == XRRL_DROP &&
              static_cast<int>(Verdict::slip_truncated) == XRRL_SLIP_TRUNCATE &&
              static_cast<int>(Verdict::slip_bad_cookie) == XRRL_SLIP_BADCOOKIE &&
              static_cast<int>(Verdict::slip_unchanged) == XRRL_SLIP_UNCHANGED);
static_assert(static_cast<int>(ResponseClass::error) == XRRL_ERROR &&
              static_cast<int>(Cookie::valid) == XRRL_COOKIE_VALID);
static_assert(XRRL_REASON_RESPONSE + limit_count - 1 == XRRL_REASON_TIME_RATE_LIMIT);

// Every field so far is as old as its struct. One that is appended must be read only where
// struct_size covers it, and must not raise the size asked for here.
template <class Struct>
bool is_whole(const Struct *given) noexcept
{
    return given != nullptr && given->struct_size >= sizeof(Struct);
}

Name name_from(xrrl_name_t name) noexcept
{
    return name.wire != nullptr ? Name(name.wire, std::min(name.size, max_name_size)) : Name{};
}

xrrl_reason_t reason_of(Decision decision) noexcept
{
    if (decision.limited()) {
        return static_cast<xrrl_reason_t>(XRRL_REASON_RESPONSE + static_cast<int>(decision.reason));
    }
    if (decision.reason == Reason::exempt) {
        return XRRL_REASON_EXEMPT;
    }
    return decision.untracked ? XRRL_REASON_UNTRACKED : XRRL_REASON_WITHIN_LIMITS;
}

[[gnu::always_inline]] inline bool read_client(const xrrl_limiter_t *handle,
                                               const xrrl_query_t *given, Address &client) noexcept
{
    const bool usable = handle != nullptr && is_whole(given) && given->client != nullptr;
    return usable && client.read_socket(given->client);
}

[[gnu::always_inline]] inline Query query_from(const xrrl_query_t &given, Address client,
                                               Millis now) noexcept
{
    return {.client = client,
            .now = now,
            .scope = given.scope,
            .size = given.size,
            .worker = worker_of_this_thread(),
            .stream = given.transport != XRRL_UDP,
            .verified_tsig = (given.flags & XRRL_QUERY_TSIG_VERIFIED) != 0,
            .cookie = given.cookie <= XRRL_COOKIE_VALID ? static_cast<Cookie>(given.cookie)
                                                        : Cookie::none};
}

// The frame around every decision. `step` takes the Limiter and the Query. `flow` is null for the
// steps that come before a response; they are counted only if they refuse.
xrrl_verdict_t run(xrrl_limiter_t *handle, const xrrl_query_t *given, const Flow *flow,
                   xrrl_reason_t *reason, const auto &step) noexcept
{
    Decision decision{.reason = Reason::exempt};
    bool enforce = false;
    if (Address client; read_client(handle, given, client)) {
        const ReadSection reading;
        const Generation &generation = *handle->current.load(std::memory_order_acquire);
        const Query query = query_from(*given, client, generation.callbacks.now());
        decision = step(generation.limiter, query);
        if (flow != nullptr || decision.limited()) {
            handle->counters.record(decision, query, query.worker != shared_worker);
            generation.compiled->report(decision, query, flow, [&generation](const char *line) {
                generation.callbacks.log(Severity::notice, line);
            });
        }
        enforce = !generation.compiled->rules.dry_run;
    }
    if (reason != nullptr) {
        *reason = reason_of(decision);
    }
    return enforce ? static_cast<xrrl_verdict_t>(decision.verdict) : XRRL_SEND;
}

// This thread's last response did not simply pass. In a flood the short cut would only cost time.
constinit thread_local bool short_cut_closed = false;

[[gnu::noinline]] xrrl_verdict_t decide(xrrl_limiter_t *handle, const xrrl_query_t *given,
                                        const Response &response, xrrl_reason_t *reason) noexcept
{
    return run(handle, given, &response.flow, reason,
               [&response](const Limiter &limiter, const Query &query) {
                   const Decision decision = limiter.decide(query, response);
                   short_cut_closed = decision.reason != Reason::within_limits;
                   return decision;
               });
}

// What decide() would do for a plain answer that passes, in three quarters of the time.
// The clock is read first, and `read_name` called late, so that little is kept across that call.
[[gnu::always_inline]] inline bool try_pass(xrrl_limiter_t *handle, const xrrl_query_t *given,
                                            const auto &read_name, std::uint16_t type,
                                            xrrl_reason_t *reason) noexcept
{
    if (short_cut_closed || handle == nullptr) [[unlikely]] {
        return false;
    }
    const ReadSection reading;
    const Generation &generation = *handle->current.load(std::memory_order_acquire);
    const Millis now = generation.callbacks.now();
    Address client;
    if (!generation.has_short_cut || !read_client(handle, given, client)) [[unlikely]] {
        return false;
    }
    const Query query = query_from(*given, client, now);
    if (!generation.limiter.try_pass(query, read_name(), type)) [[unlikely]] {
        return false;
    }
    handle->counters.record({}, query, query.worker != shared_worker);
    if (reason != nullptr) {
        *reason = XRRL_REASON_WITHIN_LIMITS;
    }
    return true;
}

// Leaves out what the class does not tell flows apart by, whatever the caller filled in.
Flow flow_from(const xrrl_response_t &given) noexcept
{
    if (given.response_class >= XRRL_ERROR) {
        return {.kind = ResponseClass::error};
    }
    const auto kind = static_cast<ResponseClass>(given.response_class);
    const Name zone = name_from(given.unproven_zone);
    return {.kind = kind,
            .wildcard =
                kind <= ResponseClass::nodata && (given.flags & XRRL_RESPONSE_WILDCARD) != 0,
            .unproven = kind == ResponseClass::nodata && !zone.empty(),
            .type = kind == ResponseClass::response ? given.type : std::uint16_t{0},
            .name = name_from(given.name),
            .zone = zone};
}

WireHints hints_from(const xrrl_hint_t *given) noexcept
{
    if (!is_whole(given)) {
        return {};
    }
    return {.zone = name_from(given->zone),
            .wildcard_parent = name_from(given->wildcard_parent),
            .name_exists = (given->flags & XRRL_HINT_NAME_EXISTS) != 0};
}

} // namespace

xrrl_verdict_t xrrl_decide(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                           const xrrl_response_t *response, xrrl_reason_t *reason) noexcept
{
    static constexpr xrrl_response_t unknown{0, 0, {}, {}, XRRL_ERROR, 0, 0};
    const xrrl_response_t &given = is_whole(response) ? *response : unknown;
    const auto read_name = [&given] { return name_from(given.name); };
    if (given.response_class == XRRL_RESPONSE && given.flags == 0 &&
        try_pass(limiter, query, read_name, given.type, reason)) [[likely]] {
        return XRRL_SEND;
    }
    // A slipped reply is about the size of its query.
    return decide(limiter, query,
                  {.flow = flow_from(given),
                   .size = given.size,
                   .slipped_size = is_whole(query) ? query->size : 0,
                   .has_records = (given.flags & XRRL_RESPONSE_HAS_RECORDS) != 0},
                  reason);
}

xrrl_verdict_t xrrl_decide_wire(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                const uint8_t *wire, size_t size, const xrrl_hint_t *hint,
                                xrrl_reason_t *reason) noexcept
{
    const WireHints hints = hints_from(hint);
    WireMessage message(wire != nullptr ? Bytes(wire, size) : Bytes{}, hints);
    const Response response = message.response();
    const Flow &flow = response.flow;
    const auto read_name = [&flow] { return flow.name; };
    if (flow.kind == ResponseClass::response && !flow.wildcard &&
        try_pass(limiter, query, read_name, flow.type, reason)) [[likely]] {
        return XRRL_SEND;
    }
    return decide(limiter, query, response, reason);
}

size_t xrrl_slip(uint8_t *wire, size_t size, xrrl_verdict_t verdict) noexcept
{
    if (wire == nullptr || verdict == XRRL_DROP) {
        return 0;
    }
    if (verdict != XRRL_SLIP_TRUNCATE && verdict != XRRL_SLIP_BADCOOKIE) {
        return size;
    }
    return slip_in_place({wire, size}, verdict == XRRL_SLIP_BADCOOKIE);
}

xrrl_verdict_t xrrl_admit_request(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                  xrrl_reason_t *reason) noexcept
{
    return run(limiter, query, nullptr, reason, std::mem_fn(&Limiter::admit_request));
}

xrrl_verdict_t xrrl_admit_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                               xrrl_reason_t *reason) noexcept
{
    return run(limiter, query, nullptr, reason, std::mem_fn(&Limiter::admit_work));
}

void xrrl_charge_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                      uint64_t cpu_microseconds) noexcept
{
    run(limiter, query, nullptr, nullptr, [&](const Limiter &core, const Query &known) {
        core.charge_work(known, cpu_microseconds);
        return Decision{};
    });
}
