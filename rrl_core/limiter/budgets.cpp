#include "rrl_core/limiter/budgets.hpp"

#include "rrl_core/limiter/query_accounts.hpp"

namespace xrrl {
namespace {

Budget read_account(const Limiter &limiter, const Query &query, Reason limit, BucketRef ref,
                    const Prefix &prefix, const Allowance &allowance) noexcept
{
    const Instant now(query.now);
    const std::uint64_t used = limiter.tables.table.used(ref, allowance, now).value_or(0);
    return {.limit = limit,
            .network = Network::around(query.client, prefix.length),
            .rate = allowance.rate,
            .capacity = allowance.capacity,
            .left = static_cast<std::int64_t>(allowance.capacity - used)};
}

} // namespace

LoadScale load_scale(const Limiter &limiter, const Query &query) noexcept
{
    Decision unused;
    return QueryAccounts<Mode::trial>(limiter, limiter.own_commons, query, unused).scale_by_load();
}

std::vector<Budget> client_budgets(const Limiter &limiter, const Commons &commons,
                                   const Query &query)
{
    std::vector<Budget> budgets;
    const Limiter &lender = *commons.budget;
    const Ladder &bytes = lender.rules.family_of(query.client).bytes;
    for (std::size_t index = 0; index < bytes.size(); ++index) {
        const Rung &rung = bytes[index];
        budgets.push_back(read_account(lender, query, Reason::bytes_per_second,
                                       lender.byte_account(query, index), rung.prefix,
                                       rung.allowance));
    }
    if (const Rung &total = lender.rules.total; total.allowance.rate != 0) {
        budgets.push_back(read_account(lender, query, Reason::total_bytes_per_second,
                                       lender.tables.table.locate(AccountKeys::total(lender)),
                                       total.prefix, total.allowance));
    }

    const AccountKeys keys = AccountKeys::of(limiter, query);
    const auto add = [&](Reason limit, const Prefix &prefix, const Allowance &allowance) {
        if (allowance.rate != 0) {
            budgets.push_back(read_account(limiter, query, limit,
                                           limiter.tables.table.locate(keys.network(limit, prefix)),
                                           prefix, allowance));
        }
    };
    const Rules &rules = limiter.rules;
    add(Reason::all_per_second, keys.family.client,
        rules.with_debt(load_scale(limiter, query)(rules.limits.all)));
    add(Reason::requests_per_second, keys.family.client, rules.with_debt(rules.limits.requests));
    for (const Rung &rung : keys.family.address) {
        add(Reason::address_rate_limit, rung.prefix, rung.allowance);
    }
    for (const Rung &rung : keys.family.time) {
        add(Reason::time_rate_limit, rung.prefix, rung.allowance);
    }
    return budgets;
}

std::optional<Budget> flow_budget(const Limiter &limiter, const Commons &commons,
                                  const Query &query, const Flow &flow, Name query_name) noexcept
{
    const Allowance allowance = limiter.rules.with_debt(
        load_scale(limiter, query)(limiter.rules.limits.flow[static_cast<std::size_t>(flow.kind)]));
    if (allowance.rate == 0) {
        return std::nullopt;
    }
    const HashSecret &secret = limiter.tables.secret;
    const FamilyKeys &family = limiter.family_of(query.client);
    const auto term_for = [&secret](Name name) { return name_term(secret, name); };
    const Lanes lanes(limiter.rules, commons.budget->rules);
    const Response response{.flow = flow, .query_name = query_name};
    const std::uint64_t key = family.flow(family.client_term(secret, query) + term_for(flow.name),
                                          flow, lanes.of(response, term_for));
    Budget budget = read_account(limiter, query, limit_of(flow.kind),
                                 limiter.tables.table.locate(key), family.rules.client, allowance);
    budget.counted_by = lanes.counted_by(response);
    return budget;
}

std::optional<CreditTable::Standing> credit_of(const Commons &commons, const Query &query) noexcept
{
    if (commons.retry_credit == 0) {
        return std::nullopt;
    }
    return ClientCredit(commons, query).standing();
}

} // namespace xrrl
