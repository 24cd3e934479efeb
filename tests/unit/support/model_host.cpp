#include "tests/unit/support/model_host.hpp"

#include "tests/unit/support/compile.hpp"

#include <cmath>

using namespace xrrl;

namespace {

// What a query costs outside its answer. Beside an answer of 200 us, a drop costs about what it
// does beside one that knotd signs online.
constexpr Nanos to_wake_up = 5 * one_microsecond;
constexpr Nanos to_receive = 2 * one_microsecond;
constexpr Nanos to_refuse = one_microsecond;
constexpr Nanos to_send = 4 * one_microsecond;
constexpr Nanos to_use_tcp = 20 * one_microsecond;
// A client takes no later reply.
constexpr Nanos patience = 2000 * one_millisecond;
constexpr std::size_t batch_size = 10;
constexpr Nanos time_slice = 2 * one_millisecond;
constexpr Nanos quota_period = 100 * one_millisecond;
constexpr Nanos tcp_retry_after = 60 * one_millisecond;
constexpr std::size_t zone_size = 19;

void write_label(std::uint8_t *label, std::uint64_t number)
{
    label[0] = 8;
    for (int at = 8; at > 0; --at, number /= 26) {
        label[at] = static_cast<std::uint8_t>('a' + number % 26);
    }
}

// The result is below `count`, and about n + 1 times less likely to be n than 0.
std::uint64_t by_zipf(unsigned count, std::mt19937_64 &random)
{
    const double exponent = static_cast<double>(random() >> 11) * 0x1p-53;
    return static_cast<std::uint64_t>(std::pow(count + 1.0, exponent)) - 1;
}

std::uint64_t pick_name(const Load &load, std::mt19937_64 &random)
{
    if (load.picking == Picking::unique) {
        return random();
    }
    const std::uint64_t index = load.picking == Picking::by_zipf ? by_zipf(load.name_count, random)
                                                                 : random() % load.name_count;
    return (load.first_name + index) * 4 + static_cast<std::uint64_t>(load.names);
}

} // namespace

ModelHost::ModelHost(const Machine &given)
    : machine(given),
      compiled_(
          compile(text("recommended=off rate-limit=0 overload-protection=on table-size=40001 %s",
                       machine.options),
                  machine.udp_workers + 1, machine.seed,
                  std::make_shared<Recorder>(machine.udp_workers + 1, HashSecret::from_seed(0)))),
      dry_rules_(compiled_.rules),
      workers_(machine.udp_workers + 1, {.sockets = std::vector<Socket>(machine.addresses)}),
      processors_(machine.processors), random_(machine.seed), arrivals_(~machine.seed)
{
    dry_rules_.dry_run = true;
    for (unsigned index = machine.has_dry_run ? 0 : 1; index <= machine.instances; ++index) {
        limiters_.emplace_back(index == 0 ? dry_rules_ : compiled_.rules, compiled_.whitelist,
                               compiled_.tables, Scopes{}, nullptr,
                               static_cast<WorkerClock *>(this));
    }
    for (unsigned index = 0; index < machine.processors; ++index) {
        processors_[index] = {.now = run_ends_, .running = index};
    }
    write_label(&name_[18], 0);
}

void ModelHost::maintain()
{
    const Ledger::Source source = compiled_.source();
    std::ranges::copy(ledger_.update({{{&source.policy, source}}, {&source}},
                                     {.monotonic = clock_origin() + run_ends_ / one_millisecond},
                                     true),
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

void ModelHost::run_to_the_end(Millis duration)
{
    counted_from_ = run_ends_;
    counted_until_ = run_ends_ + duration * one_millisecond;
    run(duration + patience / one_millisecond);
    counted_from_ = 0;
    counted_until_ = UINT64_MAX;
}

Load::Counts &ModelHost::counts_of(const Packet &packet)
{
    const bool counts = packet.began >= counted_from_ && packet.began < counted_until_;
    return counts ? packet.load->seen : uncounted_;
}

void ModelHost::schedule_bunch(Load &load, Nanos after)
{
    if (load.per_second != 0) {
        std::exponential_distribution<double> gap(load.per_second / 1e9 / load.bunch);
        if (const Nanos at = after + static_cast<Nanos>(gap(arrivals_)); at < run_ends_) {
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
            ++counts_of({.load = &load, .began = packet.arrives}).begun;
            const std::uint64_t network =
                load.networks_by_zipf ? by_zipf(load.networks, random_) : random_() % load.networks;
            deliver({.arrives = packet.arrives,
                     .load = &load,
                     .over_tcp = load.over_tcp,
                     .began = packet.arrives,
                     .tries_left = load.forged ? 1 : load.tries,
                     .zone = static_cast<std::uint32_t>(load.first_zone + random_() % load.zones),
                     .network = static_cast<std::uint32_t>(load.first_network + network),
                     .name = pick_name(load, random_)});
        }
        return;
    }
    Worker &own = workers_[packet.over_tcp ? machine.udp_workers : random_() % machine.udp_workers];
    Socket &socket =
        own.sockets[packet.over_tcp || load.to_first_address ? 0 : random_() % machine.addresses];
    const unsigned room = packet.over_tcp                 ? 100'000
                          : machine.queues == Queues::xdp ? 2048
                                                          : machine.buffer_size;
    if (socket.buffer.size() + socket.unfreed < room) {
        socket.buffer.push_back(packet);
    } else {
        ++socket.lost;
        ++counts_of(packet).overflowed;
        lose(packet, packet.arrives);
    }
}

void ModelHost::lose(Packet packet, Nanos now)
{
    if (--packet.tries_left == 0) {
        ++counts_of(packet).asked;
        return;
    }
    packet.arrives = now + (300 + random_() % 200) * one_millisecond;
    packet.over_tcp =
        packet.load->over_tcp || (packet.load->falls_back_to_tcp && packet.tries_left == 1);
    on_the_way_.push(packet);
}

bool ModelHost::Worker::has_work() const
{
    return !batch.empty() ||
           std::ranges::any_of(sockets, [](const Socket &own) { return !own.buffer.empty(); });
}

// The workers that have queries take turns. Returns whether there is one.
bool ModelHost::pick_worker(unsigned processor)
{
    Processor &own = *processor_;
    workers_[own.running].is_asleep = !worker().has_work();
    if (worker().has_work() && own.now < own.turn_ends) {
        return true;
    }
    for (std::size_t tried = 0; tried < workers_.size(); ++tried) {
        own.running += machine.processors;
        own.running = own.running < workers_.size() ? own.running : processor;
        if (worker().has_work()) {
            own.turn_ends = own.now + time_slice;
            return true;
        }
    }
    return false;
}

void ModelHost::compute(Nanos duration)
{
    Processor &own = *processor_;
    workers_[own.running].cpu += duration;
    own.now += duration;
    if (std::exchange(own.quota_period, own.now / quota_period) != own.now / quota_period) {
        own.quota_used = 0;
    }
    own.quota_used += duration;
    if (machine.cpu_percent < 100 && own.quota_used >= machine.cpu_percent * one_millisecond) {
        own.now = (own.quota_period + 1) * quota_period;
    }
    own.now = std::max(own.now, own.now / quota_period * quota_period +
                                    machine.stolen_percent * one_millisecond);
}

void ModelHost::read_batch(Worker &own)
{
    do {
        own.batch_socket = (own.batch_socket + 1) % own.sockets.size();
    } while (own.sockets[own.batch_socket].buffer.empty());
    Socket &socket = own.sockets[own.batch_socket];
    for (; own.batch.size() < batch_size && !socket.buffer.empty(); socket.buffer.pop_front()) {
        own.batch.push_back(socket.buffer.front());
        socket.taken_aside =
            (socket.taken_aside != 0 ? socket.taken_aside : socket.buffer.size()) - 1;
        if (++socket.unfreed >= machine.buffer_size / 4 || socket.taken_aside == 0) {
            socket.unfreed = 0;
        }
    }
    compute(own.batch.size() * to_receive + (std::exchange(own.is_asleep, false) ? to_wake_up : 0));
}

void ModelHost::serve()
{
    Worker &own = workers_[processor_->running];
    if (own.batch.empty()) {
        read_batch(own);
    }
    packet_ = own.batch.front();
    own.batch.pop_front();
    const Load &load = *packet_.load;
    packet_.times_out =
        load.times_out || (load.lost_per_mille != 0 && random_() % 1000 < load.lost_per_mille);
    write_label(name_.data(), packet_.name);
    write_label(&name_[9], packet_.zone);
    const Verdict verdict = pass_through_hooks(
        {.client = Address::ipv4(0x0a00'0001 + (packet_.network << 8)),
         .now = clock_origin() + wall() / one_millisecond,
         .zone_id = (load.zoneless ? 0 : machine.zone_spacing * (packet_.zone + std::uint64_t{1})) +
                    (load.dnssec ? 1 : 0),
         .size = 50,
         .worker = processor_->running,
         .transport = packet_.over_tcp ? Transport::stream : Transport::udp,
         .cookie = load.cookie});
    own.unsent += packet_.over_tcp ? to_use_tcp : verdict == Verdict::drop ? 0 : to_send;
    if (own.batch.empty()) {
        compute(std::exchange(own.unsent, 0));
    }
    reply(verdict);
}

Verdict ModelHost::pass_through_hooks(Query query)
{
    const Load &load = *packet_.load;
    Load::Counts &seen = counts_of(packet_);
    std::array<Pending, 3> pending; // NOLINT(*-member-init)
    std::size_t begun = 0;
    bool skipped = false;
    for (; begun < limiters_.size() && !skipped; ++begun) {
        pending.at(begun) = limiters_[begun].begin(query, this);
        skipped = pending[begun].early.limited() && !limiters_[begun].rules.dry_run;
    }
    const Nanos taken = skipped             ? to_refuse
                        : packet_.times_out ? machine.timeout * one_millisecond
                                            : load.microseconds * (800 + random_() % 400);
    if (load.forwarded && !skipped) {
        processor_->now += taken;
    } else {
        compute(taken);
    }
    query.verified_tsig = !skipped && !load.forwarded && may_know_key(question().key);

    const Response built = response();
    Verdict verdict = Verdict::send;
    for (std::size_t at = 0; at < begun; ++at) {
        const auto [decision, timing] =
            limiters_[at].finish(pending[at], query, skipped ? nullptr : &built, this);
        if (at == 0 && machine.has_dry_run) {
            continue;
        }
        seen.refused += decision.reason == Reason::overload_protection ? 1U : 0U;
        seen.credited += decision.waiver == Waiver::credited ? 1U : 0U;
        seen.estimated += timing.weight;
        compiled_.report(decision, query, skipped ? nullptr : &built,
                         [this] { return Destination{question().zone()}; });
        verdict = decision.limited() && !compiled_.rules.dry_run ? decision.verdict : verdict;
    }
    return verdict;
}

Response ModelHost::response() const
{
    const Load &load = *packet_.load;
    const bool wildcard = load.names == Names::wildcard;
    const bool missing = load.names == Names::missing;
    if (packet_.times_out) {
        return {.size = 50, .bare_size = 50, .query_name = name_};
    }
    // An unsigned answer from a backend does not show its wildcard.
    return {.flow = {.kind = missing ? ResponseClass::nxdomain : ResponseClass::response,
                     .wildcard = wildcard && !load.forwarded,
                     .name = Name(name_).last(missing || wildcard ? zone_size : name_.size())},
            .size = load.response_size,
            .bare_size = 50,
            .query_name = name_,
            .forwarded = load.forwarded};
}

void ModelHost::reply(Verdict verdict)
{
    Load::Counts &seen = counts_of(packet_);
    seen.over_tcp += packet_.over_tcp ? 1U : 0U;
    seen.truncated += verdict == Verdict::slip_truncated ? 1U : 0U;
    if (verdict == Verdict::drop || wall() > packet_.arrives + patience) {
        lose(packet_, wall());
    } else if (verdict == Verdict::slip_truncated && !packet_.load->forged) {
        packet_.arrives = wall() + tcp_retry_after;
        packet_.over_tcp = true;
        // The retry goes elsewhere, and another server's comes here instead.
        packet_.name =
            machine.servers > 1 && random_() % machine.servers != 0 ? random_() : packet_.name;
        on_the_way_.push(packet_);
    } else {
        ++seen.asked;
        seen.answered += verdict == Verdict::send && !packet_.times_out ? 1U : 0U;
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
    return !machine.can_search                       ? Existence::unknown
           : packet_.load->names == Names::zone_file ? Existence::type_exists
                                                     : Existence::no_name;
}

bool ModelHost::may_know_key(Name key) const noexcept
{
    return std::ranges::equal(key, as_name("known"));
}

bool ModelHost::may_forward() const noexcept
{
    return machine.has_proxy && packet_.zone == 0;
}

int ModelHost::socket() const noexcept
{
    return static_cast<int>(worker().batch_socket) + 3;
}

QueueState ModelHost::queue() const noexcept
{
    const Socket &socket = worker().sockets[worker().batch_socket];
    const auto length = static_cast<std::uint32_t>(socket.buffer.size());
    switch (machine.queues) {
    case Queues::sockets:
        return {length + socket.unfreed, machine.buffer_size, socket.lost};
    case Queues::xdp:
        return xdp_queue_state({machine.is_zero_copy ? 0 : socket.lost, 0, 0, 0, socket.lost, 0},
                               length != 0);
    default:
        return {};
    }
}
