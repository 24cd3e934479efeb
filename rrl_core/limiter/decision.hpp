// What the limiter decides about a query.
#pragma once

#include "rrl_core/config/reason.hpp"
#include "rrl_core/dns/classify.hpp"
#include "rrl_core/dns/query.hpp"

namespace xrrl {

enum class Verdict : std::uint8_t {
    send,
    drop,
    slip_truncated,
    slip_bad_cookie,
    // For errors: as it is, or without what makes it longer than its query.
    slip_unchanged,
    slip_stripped,
};

// Why a response is sent without having passed every account.
enum class Waiver : std::uint8_t {
    none,
    // The table had no bucket for one of them.
    untracked,
    // An account refused it, but retry-credit paid.
    credited,
};

// Which names share the account that has refused a flow.
enum class CountedBy : std::uint8_t {
    flow,
    // All the unproven NODATA of a zone.
    zone,
    // Only one of the flow's made-up names.
    query_name,
};

// The flow as reports name it.
[[nodiscard]] inline Flow as_counted(const Flow &flow, Name query_name, CountedBy by) noexcept
{
    return by == CountedBy::flow ? flow
                                 : Flow{.kind = flow.kind,
                                        .wildcard = by == CountedBy::zone,
                                        .type = flow.type,
                                        .name = by == CountedBy::zone ? flow.zone : query_name};
}

// A dry run decides like any other; it is the host that does not act.
struct Decision {
    [[nodiscard]] bool limited() const noexcept { return verdict != Verdict::send; }

    // Checks slip, but tell of a healthy resolver rather than of a victim.
    [[nodiscard]] bool is_refusal() const noexcept
    {
        return limited() && reason != Reason::retry_credit;
    }

    Verdict verdict = Verdict::send;
    Reason reason = Reason::within_limits;
    Waiver waiver = Waiver::none;
    CountedBy counted_by = CountedBy::flow;
    // The length of the network whose account refused.
    std::uint8_t prefix_length = 0;
    // The flow of a plain answer needed its account. A host may expect the same of the next query.
    bool used_answer_account = false;
    std::uint16_t saved_bytes = 0;
};

} // namespace xrrl
