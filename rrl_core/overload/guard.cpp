#include "rrl_core/overload/guard.hpp"

#include <new>

namespace xrrl {
namespace {

using Action = LoadShedder::Action;
using Step = OverloadGuard::Ticket::Step;

// A query is timed anyway if none has been for so long, or slow answers would be noticed late.
constexpr Millis longest_untimed = 8;

NameKind kind_before_lookup(const OverloadGuard::Context &context, const Question &question,
                            std::uint64_t name_key) noexcept
{
    const Existence existence = question.zone_size != 0
                                    ? context.lookup->find(question.name, question.type)
                                    : Existence::unknown;
    return existence == Existence::type_exists ||
                   (existence == Existence::name_exists && rrtype::is_common(question.type))
               ? NameKind::own_records
               : context.shared.names.kind_of(name_key, context.query.now);
}

NameKind kind_of(const Flow &flow) noexcept
{
    if (flow.kind == ResponseClass::nodata || flow.kind == ResponseClass::nxdomain) {
        return NameKind::denied;
    }
    return flow.kind == ResponseClass::response && !flow.is_made_up() ? NameKind::own_records
                                                                      : NameKind::synthesized;
}

// A proxy whose backend is silent leaves an error, or the zone's own denial.
QueueSensor::Backend backend_of(const Response *response, const Lookup *lookup) noexcept
{
    using Backend = QueueSensor::Backend;
    if (response == nullptr) {
        return Backend::none;
    }
    const bool may_have_waited =
        response->flow.kind == ResponseClass::error || (lookup != nullptr && lookup->may_forward());
    return response->forwarded ? Backend::answered
           : may_have_waited   ? Backend::maybe_silent
                               : Backend::none;
}

// What the host itself has authorised or denied is free, so that denials do not get the real ones
// refused. It counts if a proxy has forwarded it unchecked, or has waited for a backend.
bool is_free(const OverloadGuard::Ticket &ticket, const Response *response, Nanos duration) noexcept
{
    constexpr Nanos backend_timeout = 10 * one_millisecond;
    const bool is_error = response == nullptr || response->flow.kind == ResponseClass::error;
    return ticket.is_privileged && (response == nullptr || !response->forwarded) &&
           (!is_error || duration < backend_timeout);
}

} // namespace

// After a long gap the worker was idle, or an untimed answer has stalled it. To find such a zone,
// all queries are timed for as long again.
void OverloadGuard::plan_next_timing(Millis now) noexcept
{
    constexpr Millis long_gap = 100;
    if (now >= due_ + long_gap) {
        times_all_until_ = now + std::min(now - due_, one_second);
    }
    due_ = now < times_all_until_ ? now : now + longest_untimed;
}

OverloadGuard::Ticket OverloadGuard::start(const Context &context) noexcept
{
    if (entered_ == 1) {
        // A query that was sure to be timed stands only for itself.
        weight_ = countdown_ < 0 ? sampling : 1;
        if (countdown_ < 0) {
            // The gaps are uneven, or a flood with a pattern could stay between the samples.
            countdown_ = static_cast<std::int64_t>(scramble(++draws_) % (2 * sampling - 1));
        }
        if (!followed_.contains(context.query.zone_id)) {
            plan_next_timing(context.query.now);
        }
        has_ruled_ = false;
        sensor_.count(weight_);
    }
    return {.started = context.clock.wall()};
}

void OverloadGuard::identify(Ticket &ticket, const Context &context,
                             const Question &question) noexcept
{
    // A flood can ask for a real name with thousands of types, so a rare type makes a name of its
    // own.
    ticket.name_key = hash_of(context.secret, question.name,
                              rrtype::is_common(question.type) ? 0 : question.type);
    context.shared.names.prefetch(ticket.name_key);
    ticket.zone_key = ticket.host_zone = hash_of(context.secret, question.zone());
    ticket.step = Step::followed;
    if (question.zone_size != 0) {
        return;
    }
    // The host does not know the zones behind a proxy.
    const unsigned labels = std::max(label_count(question.name), 1U) - 1;
    ticket.zone_key =
        hash_of(context.secret, domains_.count(context.secret, question.name, labels));
}

void OverloadGuard::rule(Ticket &ticket, const Context &context, Address network,
                         bool may_truncate) noexcept
{
    const Query &query = context.query;
    if (std::exchange(has_ruled_, true)) {
        return;
    }
    ticket.step = Step::refusable;
    if (!followed_.contains(query.zone_id)) {
        return;
    }
    // A refusal is mostly a wait for memory, so all that is kept by client is fetched at once.
    const std::uint64_t network_key = KeyHash(context.secret).network(network).finish();
    const KnownClients::Key client(context.secret, query.client);
    context.clients.prefetch(client);
    shedder_.prefetch(network_key);
    StreamHabits &habits = context.shared.habits;
    habits.prefetch(network_key);
    const Lookup &lookup = *context.lookup;
    const Question question = lookup.question();
    identify(ticket, context, question);
    AwaitedRetries &retries = context.shared.retries;
    if (!query.over_udp()) {
        if (query.transport == Transport::stream && !context.dry_run) {
            retries.note_stream(ticket.name_key ^ network_key, query.now);
            habits.note_stream(network_key, query.now);
        }
        return;
    }
    ticket.step = Step::observed;
    const std::optional<Congestion> congestion =
        sensor_.observe(lookup, context.clock, ticket.started);
    if (!congestion) {
        return;
    }
    if (congestion->is_new) {
        new (&shedder_) LoadShedder;
    }

    ticket.step = Step::ruled;
    ticket.is_privileged =
        !question.is_ordinary || (!question.key.empty() && lookup.may_know_key(question.key));
    const bool is_known = context.clients.contains(client, query.now);
    const std::uint32_t counter = 2 * query.worker + (is_known ? 1 : 0);
    // A dry run sends no client to TCP, so it cannot learn how many it may.
    if (!context.dry_run) {
        shedder_.note_retries(is_known, retries.take_retries(counter));
    }
    ticket.kind = kind_before_lookup(context, question, ticket.name_key);
    const std::uint64_t variant = ticket.is_privileged ? 2 : question.dnssec ? 1 : 0;
    ticket.ruling =
        shedder_.rule({.zone_key = ticket.zone_key ^ variant << 32,
                       .host_zone = ticket.host_zone,
                       .network_key = network_key,
                       .kind = ticket.kind,
                       .is_known = is_known,
                       .may_truncate = may_truncate && !context.dry_run,
                       .streams_anyway = habits.has_earned_truncation(network_key, query.now)},
                      *congestion, scramble(++draws_ + context.secret.reduce[0]));
    if (ticket.ruling.action == Action::truncate) {
        retries.note_truncation(ticket.name_key ^ network_key, counter, query.now);
        habits.note_truncation(network_key);
    }
}

void OverloadGuard::learn(Ticket ticket, const Context &context, const Response *response,
                          Nanos now) noexcept
{
    const Query &query = context.query;
    const Nanos elapsed = now - ticket.started;
    if (ticket.ruling.action != Action::admit) {
        sensor_.note_refused(elapsed, ticket.ruling.cost);
        return;
    }
    if (ticket.step >= Step::observed) {
        const Nanos duration =
            sensor_.note_answered(elapsed, query.zone_id, backend_of(response, context.lookup));
        if (ticket.step == Step::ruled) {
            shedder_.settle(ticket.ruling, is_free(ticket, response, elapsed) ? 0 : duration, now);
        }
    }
    if (context.lookup == nullptr) {
        return;
    }
    const bool is_costly = elapsed >= LoadShedder::costly_from;
    // A flood of many zones is not left to the samples to find.
    due_ = is_costly && ticket.step < Step::followed ? query.now : due_;
    // A proxy makes only the missing names costly, and by then the real ones must be known.
    followed_.note(query.zone_id, is_costly || context.lookup->may_forward());
    if (!followed_.contains(query.zone_id) || response == nullptr ||
        response->flow.kind == ResponseClass::error) {
        return;
    }
    if (ticket.step < Step::followed) {
        identify(ticket, context, context.lookup->question());
    }
    const Flow &flow = response->flow;
    const NameKind kind = kind_of(flow);
    const std::uint64_t source = kind == NameKind::synthesized && flow.wildcard
                                     ? hash_of(context.secret, flow.name)
                                     : ticket.zone_key;
    context.shared.names.note(ticket.name_key, kind, source + static_cast<unsigned>(kind),
                              query.now);
}

Timing OverloadGuard::stop(const Ticket &own, const Context &context,
                           const Response *response) noexcept
{
    const Nanos now = context.clock.wall();
    const Timing timing{now - own.started, weight_,
                        own.ruling.action != Action::admit
                            ? own.kind != NameKind::own_records
                            : response != nullptr && response->flow.is_made_up(),
                        entered_ == 1};
    const bool has_ruled = own.step != Step::timed;
    if (--entered_ != 0) {
        handed_over_ = has_ruled ? own : handed_over_;
        return timing;
    }
    weight_ = 0;
    if (has_ruled_) {
        learn(has_ruled ? own : handed_over_, context, response, now);
    }
    return timing;
}

} // namespace xrrl
