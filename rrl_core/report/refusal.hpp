// A limited response, as logs and reports present it.
#pragma once

#include "rrl_core/limiter/decision.hpp"

namespace xrrl {

struct Refusal {
    // `flow` is null where the query was refused before there was a response. For an overload it
    // has only the zone's name.
    Refusal(Decision decision, const Query &query, const Flow *flow) noexcept
        : network(Network::around(query.client, decision.prefix_length)), limit(decision.reason)
    {
        if (flow != nullptr) {
            response_class =
                limit != Reason::overload_protection ? name_of(limit_of(flow->kind)) : "";
            name = decision.by_zone ? flow->zone : flow->name;
            wildcard = flow->wildcard || decision.by_zone;
            type = flow->type;
        }
    }

    // The one whose account refused.
    Network network;
    Reason limit;
    const char *response_class = "";
    // Borrowed from the flow.
    Name name;
    bool wildcard = false;
    std::uint16_t type = 0;
};

} // namespace xrrl
