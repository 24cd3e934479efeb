// Tells the log when limiting begins and ends, as far as log-period allows.
#pragma once

#include "rrl_core/report/episodes.hpp"
#include "rrl_core/report/limit_log.hpp"

namespace xrrl {

class Journal {
public:
    // Borrows the policy.
    explicit Journal(const Policy &policy)
        : policy_(policy), networks_(policy.log_period), zones_(policy.log_period)
    {
    }

    // For a decision that is newly limited. `flow` is null where there is no response. Any number
    // of threads may call at once, and the call neither locks nor allocates.
    template <class Log>
    [[gnu::noinline]] void note_beginning(Decision decision, const Query &query, const Flow *flow,
                                          Log log) noexcept
    {
        const Refusal refusal(decision, query, flow);
        const bool is_overload = refusal.limit == Reason::overload_protection;
        Topic &topic = topic_of(refusal);
        // Each worker finds an overload for itself, and the recommended policy splits a flood into
        // many flows. All would say the same.
        if ((is_overload || policy_.recommended) && topic.episodes.contains(subject_of(refusal))) {
            return;
        }
        if (topic.budget.take_line(query.now)) {
            log((is_overload ? LimitLine(refusal.name, policy_) : LimitLine(refusal, policy_))
                    .chars);
            topic.episodes.begin(subject_of(refusal), query.now);
        }
    }

    // The rest: one thread at a time.
    void count(const Refusal &refusal, std::uint64_t slipped, std::uint64_t dropped,
               Millis last) noexcept
    {
        topic_of(refusal).episodes.count(subject_of(refusal), slipped, dropped, last);
    }
    // An ending needs no room under log-period, since its beginning has had that.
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
        explicit Topic(Millis period) : budget(period) {}
        // On its own line: workers write it.
        alignas(cache_line) LogBudget budget;
        Episodes episodes;
    };

    Topic &topic_of(const Refusal &refusal) noexcept
    {
        return refusal.limit == Reason::overload_protection ? zones_ : networks_;
    }
    static Episodes::Subject subject_of(const Refusal &refusal) noexcept
    {
        return refusal.limit == Reason::overload_protection
                   ? Episodes::Subject{.zone = refusal.name}
                   : Episodes::Subject{refusal.network};
    }

    const Policy &policy_;
    Topic networks_;
    Topic zones_;
};

} // namespace xrrl
