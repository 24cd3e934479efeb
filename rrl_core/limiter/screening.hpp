// One query's way through the limits. The module, the library and the replay all take it.
#pragma once

#include "rrl_core/limiter/query_accounts.hpp"

namespace xrrl {

// For one thread. No call locks, allocates or throws.
class Screening {
public:
    // NOLINTNEXTLINE(*-member-init): the unions are set where they are needed.
    Screening(const Limiter &limiter, const Query &asked) noexcept
        : query(asked), limiter_(limiter), whitelisted_(limiter.whitelist.contains(asked.client)),
          request_pending_(limiter.rules.limits.requests != 0 && asked.is_request)
    {
    }

    // Goes on from where a host that keeps no Screening between the steps has got with prepaying.
    Screening(const Limiter &limiter, const Query &asked, const UsualAccounts &usual) noexcept
        : Screening(limiter, asked)
    {
        usual_ = usual;
    }

    // Optional: lets the cache misses of a plain answer's accounts overlap all that follows. A
    // cookie or TSIG shows only as may_prove_itself so far.
    [[gnu::always_inline]] void prefetch(Name name, std::uint16_t type) noexcept
    {
        if (!query.over_udp() || whitelisted_) [[unlikely]] {
            return;
        }
        if (limiter_.rules.is_plain && !query.may_prove_itself) [[likely]] {
            usual_.locate(limiter_, query, name, type);
            prepayable_type_ = type;
        } else {
            prefetch_unusual(name, type);
        }
    }

    // The first step, which may be left out. If the decision limits the query, or if there is a
    // recalled() response, the lookup can be skipped. `lookup` is null where it could not be.
    Decision before_lookup(const Lookup *lookup = nullptr) noexcept;

    // Optional. If it returns true, before_lookup() is done with and has nothing against the query.
    [[gnu::always_inline]] bool begins_plainly() noexcept
    {
        if (request_pending_ || may_recall()) [[unlikely]] {
            return false;
        }
        if (limiter_.guards != nullptr) {
            guard_ = &limiter_.guards[query.worker];
            timing_ = Timed::no;
            return guard().enter_untimed(query.now);
        }
        return true;
    }

    // What the lookup would give, if that is known and sure to be refused.
    [[nodiscard]] const CachedResponse *recalled() const noexcept
    {
        return recalled_ ? &cached_ : nullptr;
    }

    // Optional, once, for an answer that belongs to the very name given to prefetch() and begins
    // with a record of `type`. If it returns true, after_lookup() is done with: the response is
    // within the limits. It gives the same verdicts, in fewer instructions.
    [[gnu::always_inline]] bool prepay(std::uint16_t type, std::uint32_t size) noexcept
    {
        if (type != prepayable_type_) {
            return false;
        }
        if (timing_ == Timed::yes) [[unlikely]] {
            sample_.result = OverloadGuard::Result::answer;
        }
        return usual_.prepay(limiter_, query, size);
    }

    // The second step, whose decision stands. `lookup` is null unless it has made the response.
    [[nodiscard]] Decision after_lookup(const Response &response,
                                        const Lookup *lookup = nullptr) noexcept;

    // In its place, where somebody else has dropped or slipped the response.
    [[nodiscard]] Decision without_response() const noexcept
    {
        return early_.limited() && !recalled_ ? early_ : exempt;
    }

    // Must end what before_lookup() began, if the limiter has a clock. Returns whether the query
    // was timed; sample() then describes it.
    [[gnu::always_inline]] bool finish() noexcept
    {
        if (timing_ == Timed::no) [[likely]] {
            guard().leave();
        } else if (timing_ == Timed::yes) {
            sample_.timing = guard().stop(sample_.result, *limiter_.clock);
        }
        return timing_ == Timed::yes;
    }
    struct Sample {
        Timing timing;
        bool made_up = false;
        bool refused = false;
        OverloadGuard::Result result = OverloadGuard::Result::other;
    };
    [[nodiscard]] const Sample &sample() const noexcept { return sample_; }

    // time-rate-limit: asked before serving a connection, and told the cost afterwards.
    [[nodiscard]] Decision before_work() const noexcept;
    void after_work(std::uint64_t cpu_microseconds) const noexcept;

    [[nodiscard]] bool is_exempt() const noexcept
    {
        return whitelisted_ || query.has_proven_itself();
    }

    // The host completes it between the steps, with what only the lookup shows.
    Query query;

private:
    static constexpr Decision exempt{.reason = Reason::exempt};

    template <Mode mode>
    [[nodiscard]] Decision judge(const Response &response) const noexcept;
    template <Mode mode>
    [[nodiscard]] Decision slip_or_drop(QueryAccounts<mode> &accounts,
                                        const Response &response) const noexcept;
    template <Mode mode>
    [[nodiscard]] LoadScale scale_by_load() const noexcept;

    [[nodiscard]] bool may_recall() const noexcept
    {
        return query.now < limiter_.refusing_until.load(std::memory_order_relaxed);
    }
    void prefetch_unusual(Name name, std::uint16_t type) noexcept;
    void admit_request() noexcept;
    void recall(const Lookup &lookup) noexcept;
    void start_timing(const Lookup *lookup) noexcept;
    void weigh_against_overload(const Lookup &lookup) noexcept;
    void note_in_sample(const Flow &flow) noexcept;
    [[nodiscard]] OverloadGuard &guard() const noexcept { return *guard_; }
    void note_refusal(const Flow &flow, const Lookup *lookup) const noexcept;
    [[nodiscard]] Address network() const noexcept;

    const Limiter &limiter_;
    bool whitelisted_;
    bool request_pending_;
    enum class Timed : std::uint8_t { no_clock, no, yes };
    Timed timing_ = Timed::no_clock;
    bool asked_ = false;
    bool recalled_ = false;
    // No record's type, unless prefetch() has located the usual accounts and nothing else is up.
    static constexpr std::int32_t not_prepayable = -1;
    std::int32_t prepayable_type_ = not_prepayable;
    // A refusal before the lookup, or how the recalled response fared in its trial.
    Decision early_;
    mutable UsualAccounts usual_;
    // Each is set only where it is needed. Not std::optional, which GCC clears for every query.
    union {
        OverloadGuard *guard_;
    };
    union {
        Question question_;
    };
    union {
        CachedResponse cached_;
    };
    union {
        Sample sample_;
    };
};

// What follows is inline because the calls would be a good part of its cost.

// The order of the limits.
template <Mode mode>
[[gnu::always_inline]] inline Decision Screening::judge(const Response &response) const noexcept
{
    QueryAccounts<mode> accounts(limiter_, query);
    if (request_pending_ && !is_exempt() && !accounts.charge_request()) [[unlikely]] {
        return accounts.refuse(Verdict::drop);
    }
    const LoadScale scale = limiter_.load ? scale_by_load<mode>() : LoadScale{};
    if (!query.over_udp() || is_exempt()) [[unlikely]] {
        if (query.transport == Transport::stream && !whitelisted_) {
            accounts.earn_credit(response);
        }
        return exempt;
    }

    // These two count limited responses too, so each is charged whatever the other says.
    const bool flow_allows =
        accounts.charge_flow(response, scale, usual_) || accounts.charge_cache_refill(response);
    if (!accounts.charge_all(scale)) [[unlikely]] {
        return accounts.refuse(Verdict::drop, response.size);
    }

    // The rest count only what is sent. Credit overrules the flow and the bytes, and nothing else.
    if (!(flow_allows || accounts.has_credit(response.size)) || !accounts.charge_address()) {
        return slip_or_drop(accounts, response);
    }
    if ((flow_allows && accounts.charge_bytes(response.size, usual_)) ||
        accounts.spend_credit(response.size)) {
        return accounts.send();
    }
    accounts.refund_address();
    return slip_or_drop(accounts, response);
}

// What slips is never longer than its query, but for a server cookie.
template <Mode mode>
[[gnu::always_inline]] inline Decision
Screening::slip_or_drop(QueryAccounts<mode> &accounts, const Response &response) const noexcept
{
    const std::uint32_t longest = query.size + response.slipped.server_cookie_size;
    if (!accounts.may_slip() || response.slipped.size > longest) {
        return accounts.refuse(Verdict::drop, response.size);
    }
    const bool bare_error = response.flow.kind == ResponseClass::error && !response.has_records;
    if (bare_error && response.size <= longest) {
        return accounts.refuse(Verdict::slip_unchanged);
    }
    const std::uint32_t saved = response.size - std::min(response.size, response.slipped.size);
    if (query.cookie == Cookie::client_only) {
        return accounts.refuse(Verdict::slip_bad_cookie, saved);
    }
    if (bare_error) {
        return accounts.refuse(Verdict::slip_stripped, saved);
    }
    accounts.note_slip(response.size);
    return accounts.refuse(Verdict::slip_truncated, saved);
}

[[gnu::always_inline]] inline Decision Screening::before_lookup(const Lookup *lookup) noexcept
{
    if (request_pending_ && !query.may_prove_itself) [[unlikely]] {
        admit_request();
    }
    if (lookup != nullptr && may_recall()) [[unlikely]] {
        recall(*lookup);
    }
    if (limiter_.guards != nullptr) {
        guard_ = &limiter_.guards[query.worker];
        timing_ = Timed::no;
        if (guard().enter(query.now)) [[unlikely]] {
            start_timing(lookup);
        }
    }
    return recalled_ ? Decision{} : early_;
}

[[gnu::always_inline]] inline Decision Screening::after_lookup(const Response &response,
                                                               const Lookup *lookup) noexcept
{
    if (timing_ == Timed::yes) [[unlikely]] {
        note_in_sample(response.flow);
    }
    if (early_.limited() && !recalled_) [[unlikely]] {
        return early_;
    }
    // Another module may have put its own response in the place of the recalled one.
    if (recalled_ && !response.flow.is_copy_of(cached_.flow)) [[unlikely]] {
        usual_.forget_flow();
    }
    const Decision decision = judge<Mode::charge>(response);
    if (decision.limited() && (lookup != nullptr || recalled_)) {
        note_refusal(response.flow, lookup);
    }
    // Another thread may have refunded tokens since the trial, but there is no answer to send.
    if (recalled_ && !decision.limited()) [[unlikely]] {
        return early_;
    }
    return decision;
}

} // namespace xrrl
