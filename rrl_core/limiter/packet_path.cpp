#include "rrl_core/limiter/packet_path.hpp"

namespace xrrl::packet_path {
namespace {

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

} // namespace

void admit_request(const Limiter &limiter, Pending &pending, const Query &query) noexcept
{
    QueryAccounts<Mode::charge> accounts(limiter, pending, query, pending.early);
    if (pending.whitelisted || query.has_proven_itself()) {
        pending.early = exempt;
    } else if (!accounts.charge_request()) {
        accounts.refuse(Verdict::drop);
    }
}

// Refuses the query if its response is cached and sure to be limited.
void try_cached_response(const Limiter &limiter, Pending &pending, const Query &query,
                         const Lookup &lookup) noexcept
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
void cache_refusal(const Limiter &limiter, const Query &query, const Response &response,
                   const Lookup &lookup) noexcept
{
    if (limiter.rules.dry_run || response.forwarded) {
        return;
    }
    // The word is written once a second, so that all workers can keep it in their caches.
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

// Neither credit nor a cookie excuses a client here: the resolvers that relay a flood have both.
void start_timing(const Limiter &limiter, Pending &pending, const Query &query,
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
    QueryAccounts<Mode::charge> accounts(limiter, pending, query, pending.early);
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
        accounts.credit().await_retry();
    }
    pending.early = {.verdict = ruling.action == Action::truncate ? Verdict::slip_truncated
                                                                  : Verdict::drop,
                     .reason = Reason::overload_protection,
                     .prefix_length = limiter.rules.family_of(query.client).client.length};
}

Timing stop_timing(const Pending &pending, const Query &query, const Response *response,
                   const Lookup *lookup) noexcept
{
    const Commons &commons = *pending.commons;
    return commons.guards[query.worker].stop(pending.ticket, guard_context(commons, query, lookup),
                                             response);
}

} // namespace xrrl::packet_path
