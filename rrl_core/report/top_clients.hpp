// The most limited client networks.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/report/leaderboard.hpp"
#include "rrl_core/report/refusal.hpp"

namespace xrrl {

// What a response was limited by and for.
struct Cause {
    Cause() = default;
    explicit Cause(const Refusal &refusal) noexcept
        : limit(refusal.limit), wildcard(refusal.wildcard), response_class(refusal.response_class),
          name(refusal.name)
    {
    }

    Reason limit = Reason::response;
    bool wildcard = false;
    const char *response_class = "";
    NameCopy name;
};

struct LimitedClient {
    [[nodiscard]] std::pair<Network, bool> key() const noexcept { return {network, dry_run}; }
    [[nodiscard]] std::uint64_t hash() const noexcept
    {
        return scramble(scramble(network.base.high) ^ network.base.low);
    }
    [[nodiscard]] bool is_same(const LimitedClient &other) const noexcept
    {
        return key() == other.key();
    }
    [[nodiscard]] std::uint64_t weight() const noexcept { return count; }

    // The cause goes by Boyer and Moore's majority vote on the limit.
    void add(const LimitedClient &more) noexcept
    {
        count += more.count;
        last_limited = std::max(last_limited, more.last_limited);
        client = retries ? client : more.client;
        retries |= more.retries;
        if (more.cause.limit == cause.limit) {
            votes += more.votes;
            has_many_names |= !same_name(cause.name.view(), more.cause.name.view());
        } else if (more.votes > votes) {
            votes = more.votes - votes;
            cause = more.cause;
            has_many_names = more.has_many_names;
        } else {
            votes -= more.votes;
        }
    }

    // Each new set of labels is a new series to Prometheus, so random names must not change them.
    void close_period(const LimitedClient *period, bool keeps_labels) noexcept
    {
        if (period != nullptr &&
            (!keeps_labels || period->cause.limit != current.limit || !period->has_many_names)) {
            current = period->cause;
            first = keeps_labels ? first : current;
        }
    }

    Network network;
    bool dry_run = false;
    // The network's limited responses.
    std::uint64_t count = 0;
    Millis last_limited = 0;
    // One of the limited addresses, and whether any of them had used a stream.
    Address client;
    bool retries = false;

    // The next three fields add up one period.
    Cause cause;
    std::uint64_t votes = count;
    bool has_many_names = false;

    // The cause when the network came to be listed, and the cause in its last period.
    Cause first{};
    Cause current{};
};

using TopClients = Leaderboard<LimitedClient, 64>;

} // namespace xrrl
