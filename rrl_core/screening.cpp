// The parts of a screening that ordinary queries do not reach.
#include "rrl_core/screening.hpp"

#include <new>

namespace xrrl {

Address Screening::network() const noexcept
{
    return query.client & limiter_.rules.family_of(query.client).client.mask;
}

void Screening::admit_request() noexcept
{
    request_pending_ = false;
    if (is_exempt()) {
        early_ = exempt;
        return;
    }
    QueryAccounts<Mode::charge> accounts(limiter_, query);
    early_ = accounts.charge_request() ? accounts.send() : accounts.refuse(Verdict::drop);
}

template <Mode mode>
LoadScale Screening::scale_by_load() const noexcept
{
    const LoadScale scale{limiter_.rules.limits.qps_scale, limiter_.load->rate(query.now)};
    const QueryAccounts<mode> accounts(limiter_, query);
    if constexpr (mode == Mode::charge) {
        limiter_.load->count(query.worker);
        if (query.transport == Transport::stream) {
            accounts.note_recent_stream();
        }
    }
    return scale.applies() && !accounts.has_recent_stream() ? scale : LoadScale{};
}
template LoadScale Screening::scale_by_load<Mode::charge>() const noexcept;

void Screening::recall(const Lookup &lookup) noexcept
{
    const AccountStore &store = limiter_.store;
    RefusalMemory &memory = store.refusals[query.worker];
    if (early_.limited() || !query.over_udp() || is_exempt() ||
        !memory.was_refused(network(), query.now)) {
        return;
    }
    const Question &question = *new (&question_) Question(lookup.question());
    asked_ = !question.name.empty();
    if (asked_ && memory.recall({store.secret, lookup, question, network(), query.now},
                                *new (&recollection_) Recollection)) {
        early_ =
            judge<Mode::trial>(recollection_.response(question.bare_size, {question.bare_size}));
        recalled_ = early_.limited();
    }
}

// A network's first refusal only marks it, so that refusals here and there cost no more than that.
void Screening::note_refusal(const Flow &flow, const Lookup *lookup) const noexcept
{
    if (limiter_.rules.dry_run) {
        return;
    }
    // Written once a second, so that all workers can keep it in their caches.
    if (constexpr Millis lifetime = RefusalMemory::lifetime;
        limiter_.refusing_until.load(std::memory_order_relaxed) < query.now + lifetime) {
        limiter_.refusing_until.store(query.now + 2 * lifetime, std::memory_order_relaxed);
    }
    RefusalMemory &memory = limiter_.store.refusals[query.worker];
    memory.note_refusal(network(), query.now);
    if (lookup != nullptr && asked_) {
        memory.remember({limiter_.store.secret, *lookup, question_, network(), query.now}, flow);
    }
}

Decision Screening::before_work() const noexcept
{
    if (query.over_udp() || is_exempt()) {
        return exempt;
    }
    QueryAccounts<Mode::charge> accounts(limiter_, query);
    return accounts.charge_time({.cost = 0, .needs = 1}) ? accounts.send()
                                                         : accounts.refuse(Verdict::drop);
}

void Screening::after_work(std::uint64_t cpu_microseconds) const noexcept
{
    if (!query.over_udp() && !is_exempt()) {
        // The time is spent already, so nothing needs to be left.
        QueryAccounts<Mode::charge>(limiter_, query)
            .charge_time({.cost = std::min(cpu_microseconds, Allowance::max_tokens), .needs = 0});
    }
}

} // namespace xrrl
