// Reads what is left in a client's accounts, and changes none.
#pragma once

#include "rrl_core/limiter/limiter.hpp"

namespace xrrl {

struct Budget {
    Reason limit = Reason::response;
    // The length is 0 for the server's total.
    Network network;
    std::uint64_t rate = 0;
    std::uint64_t capacity = 0;
    // The balance is negative in debt.
    std::int64_t left = 0;
    CountedBy counted_by = CountedBy::flow;
};

// What qps-scale does to this client's rates now.
LoadScale load_scale(const Limiter &limiter, const Query &query) noexcept;

// The accounts that any query of this client is charged to.
std::vector<Budget> client_budgets(const Limiter &limiter, const Commons &commons,
                                   const Query &query);

// The result is empty if the flow's class has no limit.
std::optional<Budget> flow_budget(const Limiter &limiter, const Commons &commons,
                                  const Query &query, const Flow &flow, Name query_name) noexcept;

// The result is empty without retry-credit.
std::optional<CreditTable::Standing> credit_of(const Commons &commons, const Query &query) noexcept;

} // namespace xrrl
