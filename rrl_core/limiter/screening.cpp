// The parts of a screening that ordinary queries do not reach.
#include "rrl_core/limiter/screening.hpp"

#include <new>

namespace xrrl {

Address Screening::network() const noexcept
{
    return query.client & limiter_.rules.family_of(query.client).client.mask;
}

void Screening::prefetch_unusual(Name name, std::uint16_t type) noexcept
{
    QueryAccounts<Mode::trial>(limiter_, query).prefetch(name, type, usual_);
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
    const SharedTables &tables = limiter_.tables;
    ResponseCache &memory = tables.refusals[query.worker];
    if (early_.limited() || !query.over_udp() || is_exempt() ||
        !memory.was_refused(network(), query.now)) {
        return;
    }
    const Question &question = *new (&question_) Question(lookup.question());
    asked_ = !question.name.empty();
    if (asked_ && memory.recall({tables.secret, lookup, question, network(), query.now},
                                *new (&cached_) CachedResponse)) {
        early_ = judge<Mode::trial>(cached_.response(question.bare_size, {question.bare_size}));
        recalled_ = early_.limited();
        prepayable_type_ = not_prepayable;
        if (!recalled_) {
            usual_.forget_flow();
        }
    }
}

void Screening::start_timing(const Lookup *lookup) noexcept
{
    timing_ = Timed::yes;
    new (&sample_) Sample;
    guard().start(query.now, *limiter_.clock);
    // Neither credit nor a cookie excuses a client, for the resolvers that relay a flood have both.
    if (limiter_.rules.overload_protection && lookup != nullptr && !early_.limited() &&
        !whitelisted_) {
        weigh_against_overload(*lookup);
    }
}

void Screening::weigh_against_overload(const Lookup &lookup) noexcept
{
    const Errand errand = lookup.errand();
    // With a key that the host has, the MAC is right or no answer is built.
    if (errand.name.empty() || (!errand.key.empty() && lookup.may_know_key(errand.key)) ||
        !guard().wants_ruling()) {
        return;
    }
    const Existence existence =
        errand.zone.empty() ? Existence::no_name : lookup.find(errand.name, rrtype::soa);
    const bool made_up = existence == Existence::no_name;
    const HashSecret &secret = limiter_.tables.secret;
    const OverloadGuard::Ruling ruling = guard().rule(
        {.zone = KeyHash(secret).label(0, errand.zone.size()).name(errand.zone).finish(),
         .network = KeyHash(secret).network(network()).label(0, made_up ? 1 : 0).finish(),
         .kind = {made_up, errand.dnssec},
         .name_exists = existence > Existence::no_name});
    if (ruling != OverloadGuard::Ruling::admitted) {
        prepayable_type_ = not_prepayable;
        sample_ = {.made_up = made_up, .refused = true};
        early_ = {.verdict = Verdict::slip_stripped,
                  .reason = Reason::overload_protection,
                  .newly_limited = ruling == OverloadGuard::Ruling::newly_refused,
                  .prefix_length = limiter_.rules.family_of(query.client).client.length};
    }
}

void Screening::note_in_sample(const Flow &flow) noexcept
{
    if (flow.kind != ResponseClass::error) {
        sample_.made_up = flow.is_made_up();
        sample_.result = OverloadGuard::Result::answer;
    }
}

// A network's first refusal only marks it, so that refusals here and there cost no more than that.
void Screening::note_refusal(const Flow &flow, const Lookup *lookup) const noexcept
{
    if (limiter_.rules.dry_run) {
        return;
    }
    // Written once a second, so that all workers can keep it in their caches.
    if (constexpr Millis lifetime = ResponseCache::lifetime;
        limiter_.refusing_until.load(std::memory_order_relaxed) < query.now + lifetime) {
        limiter_.refusing_until.store(query.now + 2 * lifetime, std::memory_order_relaxed);
    }
    ResponseCache &memory = limiter_.tables.refusals[query.worker];
    memory.note_refusal(network(), query.now);
    if (lookup != nullptr && asked_) {
        memory.remember({limiter_.tables.secret, *lookup, question_, network(), query.now}, flow);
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
