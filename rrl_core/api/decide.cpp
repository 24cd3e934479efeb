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
static_assert(XRRL_REASON_RESPONSE + limit_count - 1 == XRRL_REASON_RETRY_CREDIT);

[[gnu::noinline]] void note_invalid_struct(xrrl_limiter_t &handle, const char *line) noexcept
{
    if (handle.invalid_structs.fetch_add(1, std::memory_order_relaxed) == 0) {
        const ReadSection reading;
        handle.current.load(std::memory_order_acquire)->callbacks.log(Severity::error, line);
    }
}

template <class Struct>
constexpr const char *too_small = nullptr;
template <>
constexpr const char *too_small<xrrl_query_t> =
    "struct_size is below sizeof(xrrl_query_t), so such queries are never limited";
template <>
constexpr const char *too_small<xrrl_response_t> =
    "struct_size is below sizeof(xrrl_response_t), so such responses count as errors";
template <>
constexpr const char *too_small<xrrl_hint_t> =
    "struct_size is below sizeof(xrrl_hint_t), so such hints are ignored";

// Null unless it is whole.
template <class Struct>
const Struct *if_whole(xrrl_limiter_t *handle, const Struct *given) noexcept
{
    if (given == nullptr || given->struct_size >= sizeof(Struct)) [[likely]] {
        return given;
    }
    if (handle != nullptr) {
        note_invalid_struct(*handle, too_small<Struct>);
    }
    return nullptr;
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
    if (decision.waiver == Waiver::credited) {
        return XRRL_REASON_CREDITED;
    }
    return decision.waiver == Waiver::untracked ? XRRL_REASON_UNTRACKED : XRRL_REASON_WITHIN_LIMITS;
}

xrrl_verdict_t verdict_of(Decision decision) noexcept
{
    // Callers may send XRRL_SLIP_UNCHANGED as it is, so stripping has to go by another name.
    return decision.verdict == Verdict::slip_stripped
               ? XRRL_SLIP_TRUNCATE
               : static_cast<xrrl_verdict_t>(decision.verdict);
}

[[gnu::always_inline]] inline bool read_client(const xrrl_query_t &given, Address &client) noexcept
{
    if (given.client != nullptr) [[likely]] {
        return client.read_socket(given.client);
    }
    if (given.address == nullptr || (given.address_size != 4 && given.address_size != 16)) {
        return false;
    }
    client = given.address_size == 4 ? Address::from_ipv4_bytes(given.address)
                                     : Address::from_ipv6_bytes(given.address);
    return true;
}

Transport transport_of(const xrrl_query_t &given) noexcept
{
    if (given.transport == XRRL_UDP) [[likely]] {
        return Transport::udp;
    }
    return (given.flags & XRRL_QUERY_UNVALIDATED) != 0 ? Transport::unvalidated_quic
                                                       : Transport::stream;
}

[[gnu::always_inline]] inline void sample(CompiledConfig &compiled, const Query &query,
                                          Decision decision, const Response &response,
                                          const auto &destination_of) noexcept
{
    constexpr std::uint64_t sampling = 16;
    static constinit thread_local std::uint64_t responses = 0;
    if (compiled.has_readers && scramble(++responses) % sampling == 0) [[unlikely]] {
        const std::uint32_t sent =
            response.size - (compiled.rules.dry_run ? 0 : decision.saved_bytes);
        compiled.resources.recorder->note_sample(
            compiled.policy, query, destination_of(),
            Usage::of_sample(sampling, query, decision, response.flow.is_made_up(), sent, 0));
    }
}

[[gnu::always_inline]] inline Query query_from(const xrrl_query_t &given, Address client,
                                               Millis now) noexcept
{
    return {.client = client,
            .now = now,
            .scope = given.scope,
            .size = given.size,
            .worker = worker_of_this_thread(),
            .transport = transport_of(given),
            .verified_tsig = (given.flags & XRRL_QUERY_TSIG_VERIFIED) != 0,
            .cookie = given.cookie <= XRRL_COOKIE_VALID ? static_cast<Cookie>(given.cookie)
                                                        : Cookie::none,
            .refills_cache = (given.flags & XRRL_QUERY_REFILLS_CACHE) != 0};
}

// The frame around every step. `step` takes the Generation and the Query, and gives the decision.
[[gnu::always_inline]] inline xrrl_verdict_t run(xrrl_limiter_t *handle, const xrrl_query_t *given,
                                                 xrrl_reason_t *reason, const auto &step) noexcept
{
    Decision decision{.reason = Reason::exempt};
    bool enforce = false;
    given = if_whole(handle, given);
    if (Address client; handle != nullptr && given != nullptr && read_client(*given, client))
        [[likely]] {
        const ReadSection reading;
        const Generation &generation = *handle->current.load(std::memory_order_acquire);
        client = generation.limiter.rules.translation.original(client);
        decision = step(generation, query_from(*given, client, generation.callbacks.now()));
        enforce = decision.limited() && !generation.limiter.rules.dry_run;
    }
    if (reason != nullptr) {
        *reason = reason_of(decision);
    }
    return enforce ? verdict_of(decision) : XRRL_SEND;
}

// `response` is null where there is none.
[[gnu::always_inline]] inline void record(xrrl_limiter_t &handle, const Generation &generation,
                                          const Decision &decision, const Query &query,
                                          const Response *response,
                                          const auto &destination_of) noexcept
{
    handle.counters->record(decision, query, query.worker != shared_worker);
    generation.compiled->report(decision, query, response, destination_of);
}

// For the steps that come before a response. They are counted only if they refuse.
[[gnu::always_inline]] inline xrrl_verdict_t admit(xrrl_limiter_t *handle,
                                                   const xrrl_query_t *given, xrrl_reason_t *reason,
                                                   const auto &step) noexcept
{
    return run(handle, given, reason, [&](const Generation &generation, const Query &query) {
        const Decision decision = step(generation.limiter, query);
        if (decision.limited()) {
            record(*handle, generation, decision, query, nullptr, [] { return Destination{}; });
        }
        return decision;
    });
}

// destination_of() is called only for a sample or a refusal.
[[gnu::always_inline]] inline Decision decide(xrrl_limiter_t &handle, const Generation &generation,
                                              Query query, const Response &response,
                                              bool is_transfer, const auto &destination_of) noexcept
{
    // A query's size is never 0, so that stands for one that the caller does not know.
    if (query.size == 0) {
        const SlippedSize slipped = slipped_size(response);
        query.size = slipped.size - slipped.server_cookie_size;
    }
    query.udp_size = is_transfer ? 0 : usual_udp_size;
    // The caller has the request counted in a call of its own.
    query.is_request = false;
    const Decision decision = generation.limiter.decide(query, response);
    sample(*generation.compiled, query, decision, response, destination_of);
    record(handle, generation, decision, query, &response, destination_of);
    return decision;
}

// Whoever times QUIC is asked about each datagram, before its address is validated.
Query for_work(Query query, const xrrl_query_t &given) noexcept
{
    if (given.transport == XRRL_QUIC) {
        query.transport = Transport::unvalidated_quic;
    }
    return query;
}

// Leaves out what the class does not tell flows apart by, whatever the caller filled in.
[[gnu::always_inline]] inline Flow flow_from(const xrrl_response_t &given) noexcept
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

// The flow's name is the query name or an end of it. An error without records mirrors its query.
std::uint32_t least_query_size(const Response &response) noexcept
{
    constexpr std::size_t type_and_class = 4;
    return response.flow.kind == ResponseClass::error && !response.has_records
               ? response.size
               : static_cast<std::uint32_t>(header_size + response.flow.name.size() +
                                            type_and_class);
}

WireHints hints_from(const xrrl_hint_t *given) noexcept
{
    if (given == nullptr) {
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
    static constexpr xrrl_response_t unknown{.response_class = XRRL_ERROR};
    const xrrl_response_t &given = if_whole(limiter, response) != nullptr ? *response : unknown;
    return run(limiter, query, reason, [&](const Generation &generation, const Query &asked) {
        Response described{.flow = flow_from(given),
                           .size = given.size,
                           .has_records = (given.flags & XRRL_RESPONSE_HAS_RECORDS) != 0,
                           .query_name = name_from(given.query_name)};
        // A slipped reply is the size of its query.
        described.bare_size = asked.size != 0 ? asked.size : least_query_size(described);
        const Flow &flow = described.flow;
        return decide(*limiter, generation, asked, described,
                      (given.flags & XRRL_RESPONSE_TRANSFER) != 0, [&] {
                          return Destination{flow.kind == ResponseClass::nxdomain ? flow.name
                                                                                  : flow.zone,
                                             described.query_name};
                      });
    });
}

xrrl_verdict_t xrrl_decide_wire(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                const uint8_t *wire, size_t size, const xrrl_hint_t *hint,
                                xrrl_reason_t *reason) noexcept
{
    const WireHints hints = hints_from(if_whole(limiter, hint));
    WireMessage message(wire != nullptr ? Bytes(wire, size) : Bytes{}, hints);
    return run(limiter, query, reason, [&](const Generation &generation, Query asked) {
        asked.type = message.query_type();
        return decide(*limiter, generation, asked, message.response(),
                      !asked.over_udp() && !message.answers_a_lookup(), [&] {
                          return Destination{message.zone(), message.query_name(),
                                             message.rcode() == rcode::refused};
                      });
    });
}

size_t xrrl_slip(uint8_t *wire, size_t size, xrrl_verdict_t verdict) noexcept
{
    if (wire == nullptr || verdict == XRRL_DROP) {
        return 0;
    }
    if (verdict != XRRL_SLIP_TRUNCATE && verdict != XRRL_SLIP_BADCOOKIE) {
        return size;
    }
    return slip_in_place({wire, size}, verdict == XRRL_SLIP_BADCOOKIE ? SlipSignal::bad_cookie
                                                                      : SlipSignal::truncated);
}

xrrl_verdict_t xrrl_admit_request(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                  xrrl_reason_t *reason) noexcept
{
    return admit(limiter, query, reason,
                 [](const Limiter &core, const Query &asked) { return core.begin(asked).early; });
}

xrrl_verdict_t xrrl_admit_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                               xrrl_reason_t *reason) noexcept
{
    return admit(limiter, query, reason, [query](const Limiter &core, const Query &asked) {
        return core.admit_work(for_work(asked, *query));
    });
}

void xrrl_charge_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                      uint64_t cpu_microseconds) noexcept
{
    admit(limiter, query, nullptr, [&](const Limiter &core, const Query &asked) {
        core.charge_work(for_work(asked, *query), cpu_microseconds);
        return Decision{};
    });
}
