// Tells the log when limiting begins and ends, as far as log-period allows.
#pragma once

#include "rrl_core/report/episodes.hpp"
#include "rrl_core/report/limit_log.hpp"

namespace xrrl {

// Any number of threads may call the two notes at once. They neither lock nor allocate.
class Journal {
public:
    // Borrows the policy.
    Journal(const Policy &policy, unsigned workers)
        : policy_(policy), networks_(policy.log_period, workers), zones_(policy.log_period, workers)
    {
    }

    // `flow` is null where there is no response.
    template <class Log>
    [[gnu::always_inline]] void note_limit(const Decision &decision, const Query &query,
                                           const Flow *flow, Log log) noexcept
    {
        const Episodes::Subject subject{Network::around(query.client, decision.prefix_length)};
        const auto count = [&] {
            return decision.limited() &&
                   networks_.episodes.count(subject, query.worker, decision.verdict);
        };
        const bool known = count();
        // The recommended policy splits a flood into many flows, which would each say the same.
        if (decision.newly_limited && !(known && policy_.recommended) &&
            networks_.budget.take_line(query.now)) {
            log(LimitLine(Incident(decision, query, flow), policy_).chars);
            networks_.episodes.begin(subject, query.now);
            if (!known) {
                count();
            }
        }
    }

    // Each worker finds an overload for itself, and only the first is logged.
    template <class Log>
    void note_overload(Decision decision, const Query &query, Name zone, Log log) noexcept
    {
        const Episodes::Subject subject{.zone = zone};
        if (!zones_.episodes.count(subject, query.worker, decision.verdict) &&
            decision.newly_limited && zones_.budget.take_line(query.now)) {
            log(LimitLine(zone, policy_).chars);
            zones_.episodes.begin(subject, query.now);
            zones_.episodes.count(subject, query.worker, decision.verdict);
        }
    }

    // These two: one thread at a time.
    std::vector<std::string> take_endings(Millis now);
    struct LeftOut {
        std::uint64_t accounts = 0;
        std::uint64_t zones = 0;
    };
    void add_left_out(Millis now, LeftOut &sum) noexcept
    {
        sum.accounts += networks_.budget.take_left_out(now);
        sum.zones += zones_.budget.take_left_out(now);
    }

private:
    // Each has its own lines, or a flood's many networks would leave none for its zone.
    struct Topic {
        Topic(Millis period, unsigned workers) : budget(period), episodes(workers) {}
        // On its own line: workers write it.
        alignas(cache_line) LogBudget budget;
        Episodes episodes;
    };

    const Policy &policy_;
    Topic networks_;
    Topic zones_;
};

} // namespace xrrl
