#include "rrl_core/limiter/limiter.hpp"

#include "rrl_core/dns/slip.hpp"
#include "rrl_core/limiter/query_accounts.hpp"

namespace xrrl {
namespace {

constexpr Decision exempt{.reason = Reason::exempt};

// What slips is never longer than its query, but for a server cookie.
template <Mode mode>
[[gnu::always_inline]] inline void slip_or_drop(QueryAccounts<mode> &accounts, const Query &query,
                                                const Response &response) noexcept
{
    const SlippedSize slipped = slipped_size(response);
    const std::uint32_t longest = query.size + slipped.server_cookie_size;
    if (!accounts.may_slip() || slipped.size > longest) {
        return accounts.refuse(Verdict::drop, response.size);
    }
    const bool bare_error = response.flow.kind == ResponseClass::error && !response.has_records;
    if (bare_error && response.size <= longest) {
        return accounts.refuse(Verdict::slip_unchanged);
    }
    const std::uint32_t saved = response.size - std::min(response.size, slipped.size);
    if (query.cookie == Cookie::client_only) {
        return accounts.refuse(Verdict::slip_bad_cookie, saved);
    }
    if (bare_error) {
        return accounts.refuse(Verdict::slip_stripped, saved);
    }
    accounts.note_slip(response.size);
    return accounts.refuse(Verdict::slip_truncated, saved);
}

// The order of the limits. `decision` comes in as one to send.
template <Mode mode>
[[gnu::always_inline]] inline void judge(const Limiter &limiter, const Pending &pending,
                                         const Query &query, const Response &response,
                                         Decision &decision) noexcept
{
    QueryAccounts<mode> accounts(limiter, *pending.commons, query, decision);
    const bool is_exempt = pending.whitelisted || query.has_proven_itself();
    // A query that might have proven itself was not counted before the lookup.
    if (query.may_prove_itself && !is_exempt && !accounts.charge_request()) [[unlikely]] {
        return accounts.refuse(Verdict::drop);
    }
    const LoadScale scale = accounts.scale_by_load();
    if (!query.over_udp() || is_exempt) [[unlikely]] {
        if (query.transport == Transport::stream && !pending.whitelisted) {
            accounts.earn_credit(response);
        }
        decision = exempt;
        return;
    }

    // These two count limited responses too, so each is charged whatever the other says.
    const bool flow_allows =
        accounts.charge_flow(response, scale) || accounts.charge_cache_refill(response);
    if (!accounts.charge_all(scale)) [[unlikely]] {
        return accounts.refuse(Verdict::drop, response.size);
    }

    // The rest count only what is sent. Credit overrules the flow and the bytes, and nothing else.
    if ((flow_allows || accounts.has_credit(response.size)) && accounts.charge_address()) {
        if ((flow_allows && accounts.charge_bytes(response.size, pending.advance)) ||
            accounts.spend_credit(response.size)) {
            return;
        }
        accounts.refund_address();
    }
    slip_or_drop(accounts, query, response);
}

[[gnu::noinline]] void admit_request(const Limiter &limiter, Pending &pending,
                                     const Query &query) noexcept
{
    QueryAccounts<Mode::charge> accounts(limiter, *pending.commons, query, pending.early);
    if (pending.whitelisted || query.has_proven_itself()) {
        pending.early = exempt;
    } else if (!accounts.charge_request()) {
        accounts.refuse(Verdict::drop);
    }
}

// Refuses the query if its response is cached and sure to be limited.
[[gnu::noinline]] void try_cached_response(const Limiter &limiter, Pending &pending,
                                           const Query &query, const Lookup &lookup) noexcept
{
    ResponseCache &cache = limiter.tables.refusals[query.worker];
    const Address network = limiter.rules.network_of(query.client);
    if (!cache.was_refused(network, query.now) || pending.early.limited() || !query.over_udp() ||
        pending.whitelisted || query.has_proven_itself()) {
        return;
    }
    const Question question = lookup.question();
    const CachedResponse *cached =
        cache.recall({limiter.tables.secret, lookup, question, network, query.now});
    if (cached != nullptr) {
        const Response bare{.size = question.bare_size,
                            .bare_size = question.bare_size,
                            .query_name = question.name};
        pending.early = {};
        judge<Mode::trial>(limiter, pending, query, cached->in_place_of(bare), pending.early);
        pending.is_cached = pending.early.limited();
        pending.cached = *cached;
        if (pending.is_cached) {
            cache.note_refusal(network, query.now);
        }
    }
}

// A network's first refusal only marks it, so that refusals here and there cost no more than that.
[[gnu::noinline]] void cache_refusal(const Limiter &limiter, const Query &query,
                                     const Response &response, const Lookup &lookup) noexcept
{
    if (limiter.rules.dry_run || response.forwarded) {
        return;
    }
    // This is written once a second, so that all workers can keep it in their caches.
    if (constexpr Millis lifetime = ResponseCache::lifetime;
        limiter.refusing_until.load(std::memory_order_relaxed) < query.now + lifetime) {
        limiter.refusing_until.store(query.now + 2 * lifetime, std::memory_order_relaxed);
    }
    ResponseCache &cache = limiter.tables.refusals[query.worker];
    const Address network = limiter.rules.network_of(query.client);
    if (cache.was_refused(network, query.now)) {
        cache.remember({limiter.tables.secret, lookup, lookup.question(), network, query.now},
                       response.flow);
    }
    cache.note_refusal(network, query.now);
}

OverloadGuard::Context guard_context(const Commons &commons, const Query &query,
                                     const Lookup *lookup) noexcept
{
    const SharedTables &tables = commons.server->tables;
    return {query,
            lookup,
            *commons.clock,
            tables.secret,
            tables.clients,
            *tables.overload,
            commons.server->rules.dry_run};
}

// Neither credit nor a cookie excuses a client here: the resolvers that relay a flood have both.
[[gnu::noinline]] void start_timing(const Limiter &limiter, Pending &pending, const Query &query,
                                    const Lookup *lookup) noexcept
{
    using Action = LoadShedder::Action;
    const Commons &commons = *pending.commons;
    OverloadGuard &guard = commons.guards[query.worker];
    const OverloadGuard::Context context = guard_context(commons, query, lookup);
    pending.ticket = guard.start(context);
    if (!commons.overload_protection || lookup == nullptr || pending.early.limited() ||
        pending.whitelisted) {
        return;
    }
    // A network that is being limited gets no more truncated replies than `slip` allows.
    QueryAccounts<Mode::charge> accounts(limiter, commons, query, pending.early);
    const Address network = limiter.rules.network_of(query.client);
    const bool may_truncate =
        !limiter.tables.refusals[query.worker].is_limited(network, query.now) ||
        accounts.may_slip();
    guard.rule(pending.ticket, context, network, may_truncate);
    const LoadShedder::Ruling &ruling = pending.ticket.ruling;
    if (ruling.action == Action::admit) {
        return;
    }
    if (ruling.action == Action::truncate) {
        accounts.await_retry();
    }
    pending.early = {.verdict = ruling.action == Action::truncate ? Verdict::slip_truncated
                                                                  : Verdict::drop,
                     .reason = Reason::overload_protection,
                     .newly_limited = ruling.is_news,
                     .prefix_length = limiter.rules.family_of(query.client).client.length};
}

[[gnu::noinline]] Timing stop_timing(const Pending &pending, const Query &query,
                                     const Response *response, const Lookup *lookup) noexcept
{
    const Commons &commons = *pending.commons;
    return commons.guards[query.worker].stop(pending.ticket, guard_context(commons, query, lookup),
                                             response);
}

bool is_exempt_from_time(const Limiter &limiter, const Query &query) noexcept
{
    return query.over_udp() || query.has_proven_itself() ||
           limiter.whitelist.contains(query.client);
}

} // namespace

Limiter::Limiter(const Rules &own_rules, const Whitelist &own_whitelist, const SharedTables &shared,
                 const Scopes &own_scopes, DemandSampler *own_fleet, const WorkerClock *own_clock)
    : rules(own_rules), whitelist(own_whitelist), tables(shared), fleet(own_fleet),
      own_commons{.server = this,
                  .budget = this,
                  .clock = own_clock,
                  .guards = own_clock != nullptr
                                ? &tables.guards[rules.dry_run ? tables.slips.workers() : 0]
                                : nullptr,
                  .retry_credit = static_cast<std::uint32_t>(rules.limits.retry_credit),
                  .overload_protection = rules.overload_protection},
      load(rules.limits.qps_scale != 0 ? std::make_unique<LoadMeter>(tables.slips.workers())
                                       : nullptr),
      portions(rules.limits.total_bytes != 0 ? std::make_unique<Portions>(tables.slips.workers())
                                             : nullptr),
      scopes(own_scopes)
{
    const std::uint64_t scope = scopes.by_limit[static_cast<std::size_t>(Reason::bytes_per_second)];
    for (std::size_t family = 0; family < byte_hashes.size(); ++family) {
        const Ladder &ladder = family == 0 ? rules.ipv4.bytes : rules.ipv6.bytes;
        for (std::size_t rung = 0; rung < ladder.size(); ++rung) {
            byte_hashes[family][rung] = {tables.secret, scope, ladder[rung].prefix.length};
        }
    }
}

Pending Limiter::begin(const Query &query, const Lookup *lookup,
                       const Commons &commons) const noexcept
{
    Pending pending; // NOLINT(*-member-init): the cached response is read only if is_cached is set.
    const Limiter &server = *commons.server;
    pending.commons = &commons;
    pending.whitelisted = whitelist.contains(query.client) ||
                          (&server != this && server.whitelist.contains(query.client));
    if (commons.budget->rules.advance != 0) {
        pending.advance = AccountKeys::of(*commons.budget, query).advance();
    }
    if (query.transport == Transport::stream) [[unlikely]] {
        server.tables.clients.note_stream({server.tables.secret, query.client}, query.now);
    }
    if (rules.limits.requests != 0 && !query.may_prove_itself) [[unlikely]] {
        admit_request(*this, pending, query);
    }
    if (query.now < refusing_until.load(std::memory_order_relaxed) && lookup != nullptr)
        [[unlikely]] {
        try_cached_response(*this, pending, query, *lookup);
    }
    if (commons.guards != nullptr && commons.guards[query.worker].enter(query)) [[unlikely]] {
        start_timing(*this, pending, query, lookup);
    }
    return pending;
}

Finished Limiter::finish(const Pending &pending, const Query &query, const Response *response,
                         const Lookup *lookup) const noexcept
{
    Finished finished;
    Decision &decision = finished.decision;
    if (pending.early.limited() && !pending.is_cached) [[unlikely]] {
        decision = pending.early;
    } else if (response == nullptr) [[unlikely]] {
        decision = exempt;
    } else {
        judge<Mode::charge>(*this, pending, query, *response, decision);
        if (decision.limited() && lookup != nullptr) {
            cache_refusal(*this, query, *response, *lookup);
        } else if (!decision.limited() && pending.is_cached) [[unlikely]] {
            // Another thread has refunded tokens since the trial, but there is no answer to send.
            decision = pending.early;
        }
    }
    if (OverloadGuard *guards = pending.commons->guards;
        guards != nullptr && !guards[query.worker].leave_untimed()) [[unlikely]] {
        finished.timing = stop_timing(pending, query, response, lookup);
    }
    return finished;
}

Decision Limiter::admit_work(const Query &query) const noexcept
{
    if (is_exempt_from_time(*this, query)) {
        return exempt;
    }
    Decision decision;
    QueryAccounts<Mode::charge> accounts(*this, own_commons, query, decision);
    if (!accounts.charge_time({.cost = 0, .needs = 1})) {
        accounts.refuse(Verdict::drop);
    }
    return decision;
}

void Limiter::charge_work(const Query &query, std::uint64_t cpu_microseconds) const noexcept
{
    if (Decision ignored; !is_exempt_from_time(*this, query)) {
        // The time is spent already, so nothing needs to be left.
        QueryAccounts<Mode::charge>(*this, own_commons, query, ignored)
            .charge_time({.cost = std::min(cpu_microseconds, Allowance::max_tokens), .needs = 0});
    }
}

} // namespace xrrl
