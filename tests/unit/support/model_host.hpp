// A server's workers behind their sockets' buffers, and its clients, on a fake clock.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/model_load.hpp"
#include "tests/unit/support/rig.hpp"

#include <deque>
#include <queue>
#include <random>

// How a worker's queue shows.
enum class Queues : std::uint8_t { sockets, xdp, hidden };

struct Machine {
    // The options are added to "rate-limit=0 overload-protection=on".
    const char *options = "";
    // With none, there is no module.
    unsigned instances = 1;
    // A dry run with the same tables comes before those.
    bool has_dry_run = false;
    // There is one worker for TCP beside them. The workers are dealt out to the processors.
    unsigned udp_workers = 1;
    unsigned processors = 1;
    // Each processor may run for so many milliseconds of every hundred.
    unsigned cpu_percent = 100;
    // Each processor loses so many milliseconds of every hundred, busy or not.
    unsigned stolen_percent = 0;
    // Knot 3.2 cannot search a zone.
    bool can_search = true;
    // The missing names of zone 0 go to a proxy.
    bool has_proxy = false;
    Queues queues = Queues::sockets;
    // Linux's default buffer holds so many queries.
    unsigned buffer_size = 256;
    // Each UDP worker has a socket for each of the server's addresses.
    unsigned addresses = 1;
    unsigned seed = 1;
    // XDP has frames for 2,048 queries. With zero-copy the kernel counts no drops.
    bool is_zero_copy = true;
    // So many equal servers are behind a load balancer, which deals out each retry anew.
    unsigned servers = 1;
    // In milliseconds, for a proxy.
    unsigned timeout = 500;
    // Knot's ids of zones are addresses, so many bytes apart.
    unsigned zone_spacing = 64;
};

// The host makes the module's two calls, in the module's order.
class ModelHost final : xrrl::WorkerClock, xrrl::Lookup {
public:
    explicit ModelHost(const Machine &given = {});

    // The load may be changed between two runs.
    Load &add(const Load &load) { return loads_.emplace_back(load); }
    // The counts are those of this run alone.
    void run(xrrl::Millis duration);
    // Runs on until the lookups that begin in that time have ended, and counts only those.
    void run_to_the_end(xrrl::Millis duration);
    // Lets time pass without any query.
    void wait(xrrl::Millis duration);
    void maintain();

    // The machine's shares of a processor may be changed between two runs.
    Machine machine;
    std::vector<std::string> log;

private:
    struct Packet {
        bool operator<(const Packet &other) const { return arrives > other.arrives; }

        xrrl::Nanos arrives = 0;
        Load *load = nullptr;
        // A packet with this flag stands for a bunch of new lookups.
        bool is_next_bunch = false;
        bool over_tcp = false;
        bool times_out = false;
        xrrl::Nanos began = 0;
        unsigned tries_left = 0;
        std::uint32_t zone = 0;
        std::uint32_t network = 0;
        std::uint64_t name = 0;
    };
    struct Socket {
        std::deque<Packet> buffer;
        // Linux takes all that has come aside, and frees its memory only in large steps.
        std::size_t taken_aside = 0;
        unsigned unfreed = 0;
        std::uint32_t lost = 0;
    };
    struct Worker {
        [[nodiscard]] bool has_work() const;

        std::vector<Socket> sockets;
        // Knot reads several queries at once, from each socket in turn.
        std::deque<Packet> batch;
        std::size_t batch_socket = 0;
        // The time that sending the batch's replies will take.
        xrrl::Nanos unsent = 0;
        bool is_asleep = true;
        xrrl::Nanos cpu = 0;
    };
    struct Processor {
        xrrl::Nanos now = 0;
        unsigned running = 0;
        xrrl::Nanos turn_ends = 0;
        xrrl::Nanos quota_period = 0;
        xrrl::Nanos quota_used = 0;
    };

    void schedule_bunch(Load &load, xrrl::Nanos after);
    void deliver(const Packet &packet);
    [[nodiscard]] Load::Counts &counts_of(const Packet &packet);
    void lose(Packet packet, xrrl::Nanos now);
    bool pick_worker(unsigned processor);
    void compute(xrrl::Nanos duration);
    void read_batch(Worker &own);
    void serve();
    [[nodiscard]] xrrl::Verdict pass_through_hooks(xrrl::Query query);
    [[nodiscard]] xrrl::Response response() const;
    void reply(xrrl::Verdict verdict);

    [[nodiscard]] xrrl::Nanos wall() const noexcept override { return processor_->now; }
    [[nodiscard]] xrrl::Nanos cpu() const noexcept override { return worker().cpu; }
    [[nodiscard]] xrrl::Question question() const noexcept override;
    [[nodiscard]] xrrl::LookupResult result() const noexcept override { return {}; }
    [[nodiscard]] xrrl::Existence find(xrrl::Name name, std::uint16_t type) const noexcept override;
    [[nodiscard]] bool may_know_key(xrrl::Name key) const noexcept override;
    [[nodiscard]] bool may_forward() const noexcept override;
    [[nodiscard]] int socket() const noexcept override;
    [[nodiscard]] xrrl::QueueState queue() const noexcept override;
    [[nodiscard]] const Worker &worker() const { return workers_[processor_->running]; }

    xrrl::CompiledConfig compiled_;
    xrrl::Ledger ledger_;
    xrrl::Rules dry_rules_;
    std::deque<xrrl::Limiter> limiters_;
    std::deque<Load> loads_;
    std::vector<Worker> workers_;
    std::vector<Processor> processors_;
    std::priority_queue<Packet> on_the_way_;
    std::mt19937_64 random_;
    // With their own generator, lookups begin at the same times with the module and without.
    std::mt19937_64 arrivals_;
    xrrl::Nanos run_ends_ = 1'000'000'000'000;
    xrrl::Nanos counted_from_ = 0;
    xrrl::Nanos counted_until_ = UINT64_MAX;
    Load::Counts uncounted_;

    // The remaining fields describe the query that is being served.
    Processor *processor_ = nullptr;
    Packet packet_;
    // Three labels of eight bytes: the name's own, its zone's, and one that all zones share.
    std::array<std::uint8_t, 28> name_{};
};
