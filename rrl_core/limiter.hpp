// The limiter: from a query and its response to a verdict.
#pragma once

#include "rrl_core/accounts/load_meter.hpp"
#include "rrl_core/accounts/query_accounts.hpp"
#include "rrl_core/whitelist.hpp"

#include <memory>

namespace xrrl {

// Keeps one instance's accounts apart from all others in a shared store. It stays the same across
// a reload that leaves the instance's zone (empty if global) and limits as they were.
std::uint64_t scope_of(const HashSecret &secret, Name zone, const Limits &limits) noexcept;

// Any number of threads may call at once. No call locks, allocates or throws.
class Limiter {
public:
    // Borrows the first three.
    Limiter(const Rules &rules, const Whitelist &whitelist, const AccountStore &store,
            std::uint64_t scope);

    // Optional. Starts fetching the accounts that a plain answer to this question would be charged
    // to, so that the cache misses overlap the zone lookup. The query borrows `name`.
    void prepare(Query &query, Name name, std::uint16_t type) const noexcept;

    // requests-per-second, before any work is spent on the query.
    [[nodiscard]] Decision admit_request(const Query &query) const noexcept;

    // Every limit on responses.
    [[nodiscard]] Decision decide(const Query &query, const Response &response) const noexcept;

    // A short cut for a plain answer over UDP that is within its only limit: true if it has been
    // charged and may be sent. On false nothing was charged, and decide() is still to be asked.
    [[nodiscard]] bool try_pass(const Query &query, Name name, std::uint16_t type) const noexcept;

    // time-rate-limit: asked before serving a connection, and told the cost afterwards.
    [[nodiscard]] Decision admit_work(const Query &query) const noexcept;
    void charge_work(const Query &query, std::uint64_t cpu_microseconds) const noexcept;

private:
    [[nodiscard]] QueryAccounts accounts_of(const Query &query) const noexcept
    {
        return {rules_, store_, scope_, query};
    }
    [[nodiscard]] const Allowance &answer_allowance() const noexcept
    {
        return rules_.flow[static_cast<std::size_t>(ResponseClass::response)];
    }
    [[nodiscard]] bool is_exempt(const Query &query) const noexcept
    {
        const std::optional<bool> known = query.foreseen.whitelisted;
        return query.cookie == Cookie::valid || query.verified_tsig ||
               (known ? *known : whitelist_.contains(query.client));
    }
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t answer_key(const Query &query, Name name,
                                                                  std::uint16_t type) const noexcept
    {
        // Without what was foreseen for an earlier question.
        const Query plain{.client = query.client, .scope = query.scope};
        return accounts_of(plain).flow_key(
            {.kind = ResponseClass::response, .type = type, .name = name});
    }
    void prefetch_networks(Address client, std::uint64_t scope) const noexcept;
    [[nodiscard]] Decision decide_in_full(const Query &query,
                                          const Response &response) const noexcept;

    const Rules &rules_;
    const Whitelist &whitelist_;
    const AccountStore &store_;
    std::uint64_t scope_;
    // Only with qps-scale.
    std::unique_ptr<LoadMeter> load_;
};

// These are inline because the calls would be a good part of their cost.

[[gnu::always_inline]] inline void Limiter::prepare(Query &query, Name name,
                                                    std::uint16_t type) const noexcept
{
    const std::uint64_t key = answer_key(query, name, type);
    if (answer_allowance().rate != 0) {
        store_.table.prefetch(key);
    }
    if (!rules_.flows_only) {
        prefetch_networks(query.client, query.scope);
    }
    query.foreseen = {key, name.data(), type, whitelist_.contains(query.client)};
}

[[gnu::always_inline]] inline bool Limiter::try_pass(const Query &query, Name name,
                                                     std::uint16_t type) const noexcept
{
    const Allowance &allowance = answer_allowance();
    if (!rules_.flows_only || allowance.rate == 0 || query.stream || is_exempt(query))
        [[unlikely]] {
        return false;
    }
    const std::uint64_t key = answer_key(query, name, type);
    const Instant now(query.now);
    Bucket *bucket = store_.table.find_or_open(key, allowance.rate, now);
    return bucket != nullptr && bucket->try_take(key, allowance, now);
}

// One flow account is all that most responses need; decide_in_full() has the whole order.
[[gnu::always_inline]] inline Decision Limiter::decide(const Query &query,
                                                       const Response &response) const noexcept
{
    if (!rules_.flows_only || response.flow.unproven) [[unlikely]] {
        return decide_in_full(query, response);
    }
    if (query.stream || is_exempt(query)) [[unlikely]] {
        return {.reason = Reason::exempt};
    }
    QueryAccounts accounts = accounts_of(query);
    const Allowance &allowance = rules_.flow[static_cast<std::size_t>(response.flow.kind)];
    return accounts.charge_flow(response.flow, allowance) ? accounts.send()
                                                          : accounts.slip_or_drop(response);
}

} // namespace xrrl
