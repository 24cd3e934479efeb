#include "rrl_core/overload/guard.hpp"

#include <utility>

namespace xrrl {
namespace {

// A query is timed anyway if none has been for so long, or slow answers would be noticed late.
constexpr Millis longest_untimed = 8;
// A zone stays flooded for so long, so that a flood in pulses is held from each pulse's start.
constexpr Nanos hold = 1200 * one_millisecond;
// After so long without a refusal, a zone's next one is news.
constexpr Nanos silence = 5000 * one_millisecond;
// After a gap of this length between two queries, the guard asks whether others have piled up.
constexpr Nanos possible_stall = 5 * one_millisecond;

// A flood can ask for a real name with thousands of types, so a rare type makes a name of its own.
std::uint64_t name_key_of(const HashSecret &secret, const Question &question) noexcept
{
    return hash_of(secret, question.name, rrtype::is_common(question.type) ? 0 : question.type);
}

// The host does not know the zones behind a proxy. There the longest suffix that many queries share
// stands for the zone, which for random names is their parent.
std::uint64_t zone_key_of(const OverloadGuard::Context &context, const Question &question) noexcept
{
    std::uint64_t key = hash_of(context.secret, question.zone());
    if (question.zone_size != 0) {
        return key;
    }
    constexpr unsigned deepest = 16;
    CountMinSketch &suffixes = context.shared.suffixes;
    const std::uint32_t many = std::max(suffixes.count(key, context.query.now) / 256, 8U);
    for (unsigned depth = 1; depth < std::min(label_count(question.name), deepest); ++depth) {
        const std::uint64_t longer = hash_of(context.secret, ancestor(question.name, depth));
        if (suffixes.count(longer, context.query.now) < many) {
            break;
        }
        key = longer;
    }
    return key;
}

// TCP's workers take their time from the same processors as UDP's, so they give way while a relayed
// flood piles up in a UDP socket.
bool gives_way_to_udp(const OverloadGuard::Context &context) noexcept
{
    return !context.query.over_udp() &&
           context.query.now < context.shared.tcp_gives_way_until.load(std::memory_order_relaxed);
}

} // namespace

void OverloadGuard::start(const Context &context) noexcept
{
    if (entered_ != 1) {
        return;
    }
    // A query that was sure to be timed stands only for itself.
    weight_ = countdown_ < 0 ? sampling : 1;
    if (countdown_ < 0) {
        // The gaps are uneven, or a flood with a pattern could stay between the samples.
        countdown_ = static_cast<std::int64_t>(scramble(++draws_) % (2 * sampling - 1));
    }
    current_ = {.started = context.clock.wall()};
    due_ = current_.started < watching_until_ ? 0 : context.query.now + longest_untimed;
}

void OverloadGuard::examine(const Context &context, const Question &question) noexcept
{
    const Lookup &lookup = *context.lookup;
    const Existence existence =
        question.zone_size != 0 ? lookup.find(question.name, question.type) : Existence::unknown;
    current_.in_zone_file =
        existence == Existence::type_exists ||
        (existence == Existence::name_exists && rrtype::is_common(question.type));
    current_.network_key = KeyHash(context.secret).network(current_.network).finish();
    current_.name_key = name_key_of(context.secret, question);
    current_.name = current_.in_zone_file
                        ? NameUse::in_use
                        : context.shared.names.use_of(current_.name_key, current_.network_key,
                                                      context.query.now);
    current_.kind = {.in_use = current_.name == NameUse::in_use,
                     .dnssec = question.dnssec,
                     .privileged = !question.is_ordinary ||
                                   (!question.key.empty() && lookup.may_know_key(question.key))};
}

OverloadGuard::Ruling OverloadGuard::rule(const Context &context, Address network) noexcept
{
    if (std::exchange(current_.refusable, true)) {
        return {};
    }
    const Nanos now = current_.started;
    current_.network = network;
    if (now >= ran_until_ + possible_stall && followed_.contains(context.query.zone_id) &&
        context.lookup->is_backlogged()) {
        load_.note_stall();
    }
    const bool gives_way = gives_way_to_udp(context);
    shedding_until_ = gives_way ? now + hold : shedding_until_;
    if (now >= shedding_until_) {
        return {};
    }

    const Question question = context.lookup->question();
    current_.zone_key = zone_key_of(context, question);
    CostlyZones::Zone *zone = zones_.find(current_.zone_key);
    if (zone == nullptr ||
        !(gives_way ? context.shared.flooded.contains(current_.zone_key, context.query.now)
                    : zone->is_flooded(now))) {
        return {};
    }
    examine(context, question);
    const Nanos cost = zone->cost_of(current_.kind);
    const Action action = cost >= load_.costly_from() ? shed(context, cost) : Action::admit;
    if (action == Action::admit) {
        return {};
    }
    current_.refused = true;
    zone->note_demand(cost, now);
    context.shared.flooded.add(current_.zone_key, context.query.now);
    const Nanos before = std::exchange(zone->refused_at, now);
    return {action, before == 0 || now - before >= silence};
}

bool OverloadGuard::is_behind(const Context &context) const noexcept
{
    if (!context.lookup->is_backlogged()) {
        return gives_way_to_udp(context);
    }
    if (shedder_.is_relayed()) {
        constexpr Millis lasts = 100;
        context.shared.tcp_gives_way_until.store(context.query.now + lasts,
                                                 std::memory_order_relaxed);
    }
    return true;
}

unsigned OverloadGuard::count_quietness(const Context &context) const noexcept
{
    const Query &query = context.query;
    CountMinSketch &networks = context.shared.networks;
    CountMinSketch &names = context.shared.names_in_use;
    const bool in_use = current_.name == NameUse::in_use;
    // A network's names in use count apart, so that the flood it relays does not weigh on them.
    const std::uint64_t network = in_use ? scramble(current_.network_key) : current_.network_key;
    // So do UDP and streams, or each truncated query would count again when it is retried.
    const std::uint64_t own_transport = query.over_udp() ? network : ~network;
    const std::uint32_t asked =
        std::max(networks.count(own_transport, query.now), networks.count_of(~own_transport));
    return std::max(networks.quietness_of(asked),
                    in_use ? names.quietness_of(names.count(current_.name_key, query.now)) : 0);
}

OverloadGuard::Action OverloadGuard::shed(const Context &context, Nanos cost) noexcept
{
    const Query &query = context.query;
    Shared &shared = context.shared;
    const bool in_use = current_.name == NameUse::in_use;
    const KnownClients::Key client(context.secret, query.client);
    using Status = KnownClients::Status;
    const Status status =
        query.over_udp() ? context.clients.status_of(client, query.now) : Status::retrying;
    // Retries that wait for a busy worker prove nothing yet. So once the flood is seen to move to
    // TCP, every known address counts as really asking.
    const bool really_asking =
        status == Status::retrying ||
        (status != Status::unknown && shared.tcp_is_full.contains(current_.zone_key, query.now));
    // Forged queries could make any name come back, so they are not remembered.
    if (really_asking && !current_.in_zone_file) {
        shared.names.note(current_.name_key, current_.network_key, NameHistory::Evidence::asked,
                          query.now);
    }

    current_.contested = true;
    const std::uint64_t random = scramble(++draws_ + context.secret.reduce[0]);
    const LoadShedder::Candidate candidate{current_.name, really_asking, count_quietness(context),
                                           cost};
    // The budget follows a loss of processor time only after some periods, and the socket's buffer
    // does not last that long. A dry run's buffer is always full.
    if (shedder_.has_room_for(candidate, random, load_.budget(), current_.started) &&
        (context.dry_run || !shedder_.yields_to_full_buffer(candidate) || !is_behind(context))) {
        return Action::admit;
    }
    shedder_.note_refusal();
    // An address that would be failed once it had proven itself is spared the detour. The first
    // retries of hundreds of resolvers would take the processor from UDP for seconds.
    const bool may_be_relaying = really_asking || (!in_use && status != Status::doubted);
    if (!may_be_relaying || !shedder_.is_part_of_relayed_flood(candidate, load_.budget())) {
        return query.over_udp() ? Action::truncate : Action::admit;
    }
    if (query.over_udp() && context.clients.is_check_due(client, query.now, random)) {
        return Action::truncate;
    }
    return in_use ? Action::drop : Action::fail;
}

void OverloadGuard::learn_name(const Context &context, const Question &question,
                               const Response *response) const noexcept
{
    if (current_.in_zone_file || response == nullptr ||
        response->flow.kind == ResponseClass::error) {
        return;
    }
    const Flow &flow = response->flow;
    const Millis now = context.query.now;
    const bool has_own_records =
        flow.kind == ResponseClass::response && !flow.is_made_up() && !response->forwarded;
    if (!has_own_records && context.shared.flooded.contains(current_.zone_key, now)) {
        return;
    }
    const bool is_denial =
        flow.kind == ResponseClass::nodata || flow.kind == ResponseClass::nxdomain;
    const auto evidence =
        is_denial ? NameHistory::Evidence::denied : NameHistory::Evidence::answered;
    if (context.shared.names.note(current_.name_key, current_.network_key, evidence, now)) {
        // With QNAME minimisation, a resolver first asks for the name's nearest ancestors in the
        // zone.
        constexpr unsigned minimised_labels = 4;
        const unsigned apex = label_count(question.zone());
        const unsigned end = std::min(label_count(question.name), apex + 1 + minimised_labels);
        for (unsigned depth = apex + 1; depth < end; ++depth) {
            context.shared.names.establish(hash_of(context.secret, ancestor(question.name, depth)),
                                           now);
        }
    }
}

// Returns whether a refusal could have saved the time.
bool OverloadGuard::account_for(const Context &context, const Response *response, Nanos duration,
                                Nanos now) noexcept
{
    const Question question = context.lookup->question();
    if (current_.zone_key == 0) {
        current_.zone_key = zone_key_of(context, question);
    }
    if (current_.name_key == 0) {
        examine(context, question);
    }
    const bool is_answer = response != nullptr && response->flow.kind != ResponseClass::error;
    // What the host itself has authorised or denied is free, so that denials do not get the real
    // ones refused. It counts if a proxy has forwarded it unchecked, or has waited for a backend.
    constexpr Nanos backend_timeout = 10 * one_millisecond;
    const bool forwarded = response != nullptr && response->forwarded;
    const bool is_free =
        context.query.verified_tsig ||
        (!forwarded && (is_answer ? !question.is_ordinary
                                  : current_.kind.privileged && duration < backend_timeout));
    const bool costly = duration >= load_.costly_from() && !is_free;
    CostlyZones::Zone *zone = zones_.find(current_.zone_key);
    if (costly) {
        zone = zone != nullptr ? zone : &zones_.open(current_.zone_key, now);
        zone->note_demand(duration, now);
        shedder_.charge(duration, !current_.contested, load_.budget(), now);
        if (!context.query.over_udp() && load_.is_full()) {
            context.shared.tcp_is_full.add(current_.zone_key, context.query.now);
        }
    }
    // An error may be quicker than an answer of its kind.
    if (zone != nullptr && (costly || is_answer)) {
        zone->note_cost(current_.kind, is_free ? 0 : duration);
    }
    learn_name(context, question, response);
    return costly;
}

// Reading the clock may be slow on its own, so that is timed too, and taken off.
void OverloadGuard::measure_own_speed(const Context &context) noexcept
{
    if (context.lookup != nullptr) {
        const Nanos now = context.clock.wall();
        const Nanos before = context.clock.wall();
        (void)context.lookup->question();
        load_.note_own_time(context.clock.wall() - before, before - now);
    }
}

Timing OverloadGuard::stop(const Context &context, const Response *response,
                           bool truncated) noexcept
{
    const Query &query = context.query;
    const Nanos now = context.clock.wall();
    const Nanos elapsed = now - std::min(now, current_.started);
    const Timing timing{elapsed, weight_,
                        current_.refused ? current_.name != NameUse::in_use
                                         : response != nullptr && response->flow.is_made_up()};
    if (truncated && !context.dry_run && now < shedding_until_) {
        context.clients.note_truncation({context.secret, query.client}, query.now);
    }
    if (--entered_ != 0) {
        return timing;
    }
    weight_ = 0;

    // An answer that takes far longer than those before it was held up, as by a CPU quota.
    constexpr Nanos never_held_up = 50 * one_microsecond;
    const Nanos duration = std::min(elapsed, 4 * std::max(longest_, never_held_up));
    if (duration >= load_.costly_from()) {
        longest_ = std::max(duration, longest_ - longest_ / 8);
    }
    ran_until_ = current_.started + duration;

    bool costly = current_.refusable && duration >= load_.costly_from();
    if (current_.refusable && !current_.refused && context.lookup != nullptr) {
        followed_.note(query.zone_id, costly);
        if (current_.contested || followed_.contains(query.zone_id)) {
            costly = account_for(context, response, duration, now);
        }
    }
    if (load_.add(duration, timing.weight, costly, now, context.clock)) {
        measure_own_speed(context);
        review(now);
    }
    return timing;
}

void OverloadGuard::review(Nanos now) noexcept
{
    const Nanos began = std::exchange(reviewed_at_, now);
    if (began < watching_until_) {
        // A long pause would have faded, and must not count as time that is free now.
        time_watched_.add(static_cast<float>(std::min(now - began, FadingSum::fades_within)), now);
    }
    if (now < shedding_until_) {
        shedder_.review(now - began, load_.budget());
    } else {
        // What has piled up before the shedding begins is in the socket's buffer, or lost.
        shedder_ = {};
        if (!load_.is_used_up()) {
            load_.forget_cpu_limit();
        }
    }
    if (began < watching_until_ && (load_.is_used_up() || now < shedding_until_)) {
        const float budget = time_watched_.at(now) * static_cast<float>(load_.budget());
        if (zones_.mark_flooded(budget, now, now + hold) > budget) {
            shedding_until_ = now + hold;
        }
    }
    // The watch lasts long enough for the next query of a slow backend's flood to come.
    const Nanos watch = 3 * std::min(now - began, hold);
    watching_until_ =
        std::max({watching_until_, shedding_until_, load_.is_strained() ? now + watch : 0});
    due_ = now < watching_until_ ? 0 : due_;
}

} // namespace xrrl
