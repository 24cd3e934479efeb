#include "tests/unit/support/model_host.hpp"

#include "tests/unit/support/compile.hpp"

using namespace xrrl;

namespace {

// Linux's default buffer holds about so many queries.
constexpr std::size_t buffer_size = 270;
// What a query costs outside the hooks.
constexpr Nanos udp_overhead = 4 * one_microsecond;
constexpr Nanos tcp_overhead = 12 * one_microsecond;
constexpr Nanos time_slice = 2 * one_millisecond;
constexpr Nanos quota_period = 100 * one_millisecond;
constexpr Nanos tcp_retry_after = 60 * one_millisecond;
constexpr std::size_t zone_size = 19;

Name as_name(std::string_view wire)
{
    return {reinterpret_cast<const std::uint8_t *>(wire.data()), wire.size()};
}

void write_label(std::uint8_t *label, std::uint64_t number)
{
    label[0] = 8;
    for (int at = 8; at > 0; --at, number /= 26) {
        label[at] = static_cast<std::uint8_t>('a' + number % 26);
    }
}

} // namespace

ModelHost::ModelHost(const Machine &machine)
    : machine_(machine),
      compiled_(
          compile(text("rate-limit=0 overload-protection=on table-size=40001 %s", machine.options),
                  machine.udp_workers + 1, machine.seed)),
      workers_(machine.udp_workers + 1), processors_(machine.processors), random_(machine.seed)
{
    for (unsigned index = 0; index < machine.instances; ++index) {
        limiters_.emplace_back(compiled_.rules, compiled_.whitelist, compiled_.tables, Scopes{},
                               nullptr, static_cast<WorkerClock *>(this));
    }
    for (unsigned index = 0; index < machine.processors; ++index) {
        processors_[index] = {.now = run_ends_, .running = index};
    }
    write_label(&name_[18], 0);
}

void ModelHost::maintain()
{
    std::ranges::move(compiled_.journal.take_endings(run_ends_ / one_millisecond),
                      std::back_inserter(log));
}

void ModelHost::wait(Millis duration)
{
    run_ends_ += duration * one_millisecond;
}

void ModelHost::run(Millis duration)
{
    const Nanos start = std::exchange(run_ends_, run_ends_ + duration * one_millisecond);
    for (Load &load : loads_) {
        load.seen = {};
        schedule_bunch(load, start);
    }
    for (;;) {
        processor_ = &*std::ranges::min_element(processors_, {}, &Processor::now);
        while (!on_the_way_.empty() && on_the_way_.top().arrives <= processor_->now) {
            const Packet packet = on_the_way_.top();
            on_the_way_.pop();
            deliver(packet);
        }
        if (processor_->now >= run_ends_) {
            return;
        }
        if (pick_worker(static_cast<unsigned>(processor_ - processors_.data()))) {
            serve();
        } else {
            processor_->now =
                on_the_way_.empty() ? run_ends_ : std::min(on_the_way_.top().arrives, run_ends_);
        }
    }
}

void ModelHost::schedule_bunch(Load &load, Nanos after)
{
    if (load.per_second != 0) {
        std::exponential_distribution<double> gap(load.per_second / 1e9 / load.bunch);
        if (const Nanos at = after + static_cast<Nanos>(gap(random_)); at < run_ends_) {
            on_the_way_.push({.arrives = at, .load = &load, .is_next_bunch = true});
        }
    }
}

void ModelHost::deliver(const Packet &packet)
{
    Load &load = *packet.load;
    if (packet.is_next_bunch) {
        schedule_bunch(load, packet.arrives);
        for (unsigned count = 0; count < load.bunch; ++count) {
            const auto kind = static_cast<std::uint64_t>(load.names);
            deliver({.arrives = packet.arrives,
                     .load = &load,
                     .tries_left = load.tries,
                     .zone = static_cast<std::uint32_t>(load.first_zone + random_() % load.zones),
                     .network =
                         static_cast<std::uint32_t>(load.first_network + random_() % load.networks),
                     .name = load.names < Names::zone_file
                                 ? random_()
                                 : random_() % load.name_count * 8 + kind});
        }
        return;
    }
    // TCP loses nothing, but its clients give up on a queue that takes seconds.
    auto &buffer =
        workers_[packet.over_tcp ? machine_.udp_workers : random_() % machine_.udp_workers].buffer;
    if (buffer.size() < (packet.over_tcp ? 20 * buffer_size : buffer_size)) {
        buffer.push_back(packet);
    } else {
        ++load.seen.overflowed;
        lose(packet, packet.arrives);
    }
}

void ModelHost::lose(Packet packet, Nanos now)
{
    if (--packet.tries_left == 0) {
        ++packet.load->seen.asked;
        return;
    }
    packet.arrives = now + (100 + random_() % 200) * one_millisecond;
    packet.over_tcp = false;
    on_the_way_.push(packet);
}

// The workers that have queries take turns. Returns whether there is one.
bool ModelHost::pick_worker(unsigned processor)
{
    Processor &own = *processor_;
    if (!worker().buffer.empty() && own.now < own.turn_ends) {
        return true;
    }
    for (std::size_t tried = 0; tried < workers_.size(); ++tried) {
        own.running += machine_.processors;
        own.running = own.running < workers_.size() ? own.running : processor;
        if (!worker().buffer.empty()) {
            own.turn_ends = own.now + time_slice;
            return true;
        }
    }
    return false;
}

void ModelHost::compute(Nanos duration)
{
    Processor &own = *processor_;
    workers_[own.running].usage.cpu += duration;
    own.now += duration;
    if (std::exchange(own.quota_period, own.now / quota_period) != own.now / quota_period) {
        own.quota_used = 0;
    }
    own.quota_used += duration;
    if (machine_.cpu_percent < 100 && own.quota_used >= machine_.cpu_percent * one_millisecond) {
        own.now = (own.quota_period + 1) * quota_period;
    }
}

void ModelHost::serve()
{
    Worker &own = workers_[processor_->running];
    packet_ = own.buffer.front();
    own.buffer.pop_front();
    Load &load = *packet_.load;
    write_label(name_.data(), packet_.name);
    write_label(&name_[9], packet_.zone);
    Query query{.client = Address::ipv4(0x0a00'0001 + (packet_.network << 8)),
                .now = wall() / one_millisecond,
                .zone_id = (load.zoneless ? 0 : 64 * (packet_.zone + std::uint64_t{1})) +
                           (load.dnssec ? 1 : 0),
                .size = 50,
                .worker = processor_->running,
                .transport = packet_.over_tcp ? Transport::stream : Transport::udp,
                .cookie = load.cookie};

    std::array<Pending, 2> pending{};
    std::size_t begun = 0;
    bool skipped = false;
    for (; begun < limiters_.size() && !skipped; ++begun) {
        pending.at(begun) = limiters_[begun].begin(query, this);
        skipped = pending[begun].early.limited() && !compiled_.rules.dry_run;
    }
    const Nanos taken = skipped ? 300 : load.microseconds * (800 + random_() % 400);
    if (load.forwarded && !skipped) {
        processor_->now += taken;
        ++own.usage.sleeps;
    } else {
        compute(taken);
    }
    query.verified_tsig = !skipped && !load.forwarded && may_know_key(question().key);

    const Response built = response();
    const Flow zone{.name = question().zone()};
    Verdict verdict = Verdict::send;
    for (std::size_t at = 0; at < begun; ++at) {
        const auto [decision, timing] =
            limiters_[at].finish(pending[at], query, skipped ? nullptr : &built, this);
        load.seen.refused += decision.reason == Reason::overload_protection ? 1U : 0U;
        load.seen.estimated += timing.weight;
        compiled_.report(decision, query, &zone,
                         [this](const char *line) { log.emplace_back(line); });
        verdict = decision.limited() && !compiled_.rules.dry_run ? decision.verdict : verdict;
    }
    compute(packet_.over_tcp ? tcp_overhead : udp_overhead);
    processor_->now += machine_.stolen;
    const bool is_due = !on_the_way_.empty() && on_the_way_.top().arrives <= wall();
    own.usage.sleeps += own.buffer.empty() && (!is_due || packet_.over_tcp) ? 1U : 0U;
    reply(verdict);
}

Response ModelHost::response() const
{
    const Load &load = *packet_.load;
    const bool wildcard = load.names == Names::wildcard || load.names == Names::random_wildcard;
    const bool missing = load.names == Names::missing;
    // An unsigned answer from a backend does not show its wildcard.
    return {.flow = {.kind = missing ? ResponseClass::nxdomain : ResponseClass::response,
                     .wildcard = wildcard && !load.forwarded,
                     .name = Name(name_).last(missing || wildcard ? zone_size : name_.size())},
            .size = 50,
            .bare_size = 50,
            .query_name = name_,
            .forwarded = load.forwarded};
}

void ModelHost::reply(Verdict verdict)
{
    Load::Counts &seen = packet_.load->seen;
    seen.over_tcp += packet_.over_tcp ? 1U : 0U;
    if (verdict == Verdict::drop) {
        lose(packet_, wall());
    } else if (verdict == Verdict::slip_truncated && !packet_.load->forged) {
        packet_.arrives = wall() + tcp_retry_after;
        packet_.over_tcp = true;
        on_the_way_.push(packet_);
    } else {
        ++seen.asked;
        seen.answered += verdict == Verdict::send ? 1U : 0U;
        seen.failed += verdict == Verdict::slip_stripped ? 1U : 0U;
    }
}

Question ModelHost::question() const noexcept
{
    const Load &load = *packet_.load;
    return {.name = name_,
            .type = 1,
            .zone_size = static_cast<std::uint8_t>(load.zoneless ? 0 : zone_size),
            .is_ordinary = !load.is_transfer,
            .dnssec = load.dnssec,
            .key = load.key != nullptr ? as_name(load.key) : Name{}};
}

Existence ModelHost::find(Name /*name*/, std::uint16_t /*type*/) const noexcept
{
    return !machine_.can_search                      ? Existence::unknown
           : packet_.load->names == Names::zone_file ? Existence::type_exists
                                                     : Existence::no_name;
}

bool ModelHost::may_know_key(Name key) const noexcept
{
    return std::ranges::equal(key, as_name("known"));
}

bool ModelHost::is_backlogged() const noexcept
{
    return !packet_.over_tcp && worker().buffer.size() > buffer_size / 2;
}
