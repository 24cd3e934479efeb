// The bodies of Limiter::begin() and finish(). They are here so that a host's hooks can inline
// them.
#pragma once

#include "rrl_core/dns/slip.hpp"
#include "rrl_core/limiter/query_accounts.hpp"

namespace xrrl::packet_path {

inline constexpr Decision exempt{.reason = Reason::exempt};

// Few queries take the next steps, so they stay out of line.
void admit_request(const Limiter &limiter, Pending &pending, const Query &query) noexcept;
void try_cached_response(const Limiter &limiter, Pending &pending, const Query &query,
                         const Lookup &lookup) noexcept;
void cache_refusal(const Limiter &limiter, const Query &query, const Response &response,
                   const Lookup &lookup) noexcept;
void start_timing(const Limiter &limiter, Pending &pending, const Query &query,
                  const Lookup *lookup) noexcept;
Timing stop_timing(const Pending &pending, const Query &query, const Response *response,
                   const Lookup *lookup) noexcept;

// What slips is never longer than its query, but for a server cookie.
template <Mode mode>
[[gnu::always_inline]] inline void slip_or_drop(QueryAccounts<mode> &accounts, const Query &query,
                                                const Response &response) noexcept
{
    const SlippedSize slipped = slipped_size(response);
    const std::uint32_t longest = query.size + slipped.server_cookie_size;
    // A client that has signed its query takes an unsigned reply for a broken server, and gives up.
    // After silence it tries again.
    if (response.is_signed || !accounts.may_slip() || slipped.size > longest) {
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
    QueryAccounts<mode> accounts(limiter, pending, query, decision);
    const bool is_exempt = pending.whitelisted || query.has_proven_itself();
    // A query that might have proven itself was not counted before the lookup.
    if (query.may_prove_itself && !is_exempt && !accounts.charge_request()) [[unlikely]] {
        return accounts.refuse(Verdict::drop);
    }
    const LoadScale scale = accounts.scale_by_load();
    if (!query.over_udp() || is_exempt) [[unlikely]] {
        if (mode == Mode::charge && query.transport == Transport::stream && !pending.whitelisted) {
            accounts.credit().earn(response);
        }
        decision = exempt;
        return;
    }

    // The flow and all-per-second count limited responses too, so both are always charged.
    const bool flow_allows =
        accounts.charge_flow(pending, response, scale) || accounts.charge_cache_refill(response);
    if (!accounts.charge_all(scale)) [[unlikely]] {
        return accounts.refuse(Verdict::drop, response.size);
    }

    // The rest count only what is sent. Credit overrules the flow and the bytes, and nothing else.
    if ((flow_allows || accounts.credit().covers(response.size)) && accounts.charge_address()) {
        if ((flow_allows && accounts.charge_bytes(response, pending.advance)) ||
            accounts.spend_credit(response.size)) {
            return;
        }
        accounts.refund_address();
    }
    slip_or_drop(accounts, query, response);
}

// Works out all that judge() needs of the query, and changes no account.
[[gnu::always_inline]] inline void prepare(const Limiter &limiter, const Commons &commons,
                                           Pending &pending, const Query &query) noexcept
{
    const Limiter &budget = *commons.budget;
    const Whitelist &lent_list = commons.server->whitelist;
    pending.commons = &commons;
    pending.whitelisted = limiter.whitelist.contains(query.client) ||
                          (&lent_list != &limiter.whitelist && lent_list.contains(query.client));
    const SharedTables &tables = limiter.tables;
    const FamilyKeys &family = limiter.family_of(query.client);
    pending.family = &family;
    pending.client_term = family.client_term(tables.secret, query);
    if (budget.rules.advance != 0) {
        const FamilyKeys &lent = &budget == &limiter ? family : budget.family_of(query.client);
        pending.advance = budget.tables.advances.locate(
            lent.advance(&budget == &limiter ? pending.client_term
                                             : lent.client_term(budget.tables.secret, query)));
    }
    pending.name_term = name_term(tables.secret, query.name);
    pending.answer_key =
        family.flow(pending.client_term + pending.name_term,
                    {.kind = ResponseClass::response, .type = query.type, .name = query.name});
    if (query.expects_answer_account) {
        Table::prefetch(tables.table.locate(pending.answer_key, false));
    }
    if (limiter.rules.recommended) {
        pending.marks =
            &tables.seen_flows.locate(break_pattern(pending.client_term + pending.name_term));
    }
}

[[gnu::always_inline]] inline Pending begin(const Limiter &limiter, const Query &query,
                                            const Lookup *lookup, const Commons &commons) noexcept
{
    Pending pending; // NOLINT(*-member-init): the cached response is read only if is_cached is set.
    const Limiter &server = *commons.server;
    prepare(limiter, commons, pending, query);
    if (query.transport == Transport::stream) [[unlikely]] {
        server.tables.clients.note_stream({server.tables.secret, query.client}, query.now);
    }
    if (limiter.rules.limits.requests != 0 && !query.may_prove_itself) [[unlikely]] {
        admit_request(limiter, pending, query);
    }
    if (query.now < limiter.refusing_until.load(std::memory_order_relaxed) && lookup != nullptr)
        [[unlikely]] {
        try_cached_response(limiter, pending, query, *lookup);
    }
    if (commons.guards != nullptr && commons.guards[query.worker].enter(query)) [[unlikely]] {
        start_timing(limiter, pending, query, lookup);
    }
    return pending;
}

[[gnu::always_inline]] inline Finished finish(const Limiter &limiter, const Pending &pending,
                                              const Query &query, const Response *response,
                                              const Lookup *lookup) noexcept
{
    Finished finished;
    Decision &decision = finished.decision;
    if (pending.early.limited() && !pending.is_cached) [[unlikely]] {
        decision = pending.early;
    } else if (response == nullptr) [[unlikely]] {
        decision = exempt;
    } else {
        judge<Mode::charge>(limiter, pending, query, *response, decision);
        if (decision.limited() && lookup != nullptr) {
            cache_refusal(limiter, query, *response, *lookup);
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

} // namespace xrrl::packet_path
