// The most limited client networks.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/report/incident.hpp"
#include "rrl_core/report/leaderboard.hpp"

namespace xrrl {

struct LimitedClient {
    [[nodiscard]] std::pair<Network, bool> key() const noexcept { return {network, dry_run}; }
    [[nodiscard]] std::uint64_t weight() const noexcept { return counts; }

    Network network;
    bool dry_run = false;
    // Its limited responses.
    std::uint64_t counts = 0;

    // One of them.
    Reason limit = Reason::response;
    bool wildcard = false;
    const char *response_class = "";
    NameCopy name;
    std::uint64_t recent = 0;
};

struct ClientSample {
    [[nodiscard]] std::uint64_t hash() const noexcept
    {
        return scramble(scramble(incident.network.base.high) ^ incident.network.base.low);
    }
    [[nodiscard]] bool is_of(const LimitedClient &client) const noexcept
    {
        return client.network == incident.network && client.dry_run == dry_run;
    }
    static std::uint64_t weight() noexcept { return 1; }
    static std::uint64_t counts() noexcept { return 1; }
    [[nodiscard]] LimitedClient item() const noexcept
    {
        return {incident.network,       dry_run,           counts(),
                incident.limit,         incident.wildcard, incident.response_class,
                NameCopy(incident.name)};
    }

    Incident incident;
    bool dry_run = false;
};

using TopClients = Leaderboard<LimitedClient, 64>;

} // namespace xrrl
