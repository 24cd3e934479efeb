// A server's workers behind their sockets' buffers, and its clients, on a fake clock.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/rig.hpp"

#include <deque>
#include <queue>
#include <random>

// The names that a Load asks for. The first two are never asked twice.
enum class Names : std::uint8_t { missing, random_wildcard, zone_file, from_module, wildcard };

// Lookups that begin at random times, in bunches.
struct Load {
    unsigned per_second = 0;
    // What an answer takes.
    xrrl::Nanos microseconds = 100;
    Names names = Names::missing;
    unsigned first_zone = 0;
    unsigned zones = 1;
    unsigned first_network = 0;
    unsigned networks = 1;
    unsigned bunch = 1;
    // It never retries over TCP.
    bool forged = false;
    // How often it is sent if it gets no reply. A SERVFAIL is final.
    unsigned tries = 1;
    // How many different names there are, of the kinds that repeat.
    unsigned name_count = 50;
    bool dnssec = true;
    // The time goes to waiting for a backend.
    bool forwarded = false;
    // The host has no such zone.
    bool zoneless = false;
    bool is_transfer = false;
    // The host knows the key "known". Its MAC is checked unless the query is forwarded.
    const char *key = nullptr;
    xrrl::Cookie cookie = xrrl::Cookie::none;

    struct Counts {
        // These are lookups, counted as they end.
        std::uint64_t asked = 0;
        std::uint64_t answered = 0;
        std::uint64_t failed = 0;
        // These are queries. In a dry run the refused ones are those that would have been.
        std::uint64_t refused = 0;
        std::uint64_t over_tcp = 0;
        std::uint64_t overflowed = 0;
        // The number of queries, as the timed samples have it.
        std::uint64_t estimated = 0;
    } seen;

    [[nodiscard]] std::uint64_t per_mille() const { return seen.answered * 1000 / seen.asked; }
};

struct Machine {
    // They are added to "rate-limit=0 overload-protection=on".
    const char *options = "";
    // With none, there is no module.
    unsigned instances = 1;
    // There is one worker for TCP beside them. The workers are dealt out to the processors.
    unsigned udp_workers = 1;
    unsigned processors = 1;
    // Each processor may run for so many milliseconds of every hundred.
    unsigned cpu_percent = 100;
    // Knot 3.2 cannot search a zone.
    bool can_search = true;
    // The time that interrupts or other programs take for each query.
    xrrl::Nanos stolen = 0;
    unsigned seed = 1;
};

// It makes the module's two calls, in the module's order.
class ModelHost final : xrrl::WorkerClock, xrrl::Lookup {
public:
    explicit ModelHost(const Machine &machine = {});

    // The load may be changed between two runs.
    Load &add(const Load &load) { return loads_.emplace_back(load); }
    // The counts are those of this run alone.
    void run(xrrl::Millis duration);
    // Lets time pass without any query.
    void wait(xrrl::Millis duration);
    void maintain();

    std::vector<std::string> log;

private:
    struct Packet {
        bool operator<(const Packet &other) const { return arrives > other.arrives; }

        xrrl::Nanos arrives = 0;
        Load *load = nullptr;
        // Such a packet stands for a bunch of new lookups.
        bool is_next_bunch = false;
        bool over_tcp = false;
        unsigned tries_left = 0;
        std::uint32_t zone = 0;
        std::uint32_t network = 0;
        std::uint64_t name = 0;
    };
    struct Worker {
        std::deque<Packet> buffer;
        ThreadUsage usage{.sleeps = 1};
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
    void lose(Packet packet, xrrl::Nanos now);
    bool pick_worker(unsigned processor);
    void compute(xrrl::Nanos duration);
    void serve();
    [[nodiscard]] xrrl::Response response() const;
    void reply(xrrl::Verdict verdict);

    [[nodiscard]] xrrl::Nanos wall() const noexcept override { return processor_->now; }
    [[nodiscard]] ThreadUsage usage() const noexcept override { return worker().usage; }
    [[nodiscard]] xrrl::Question question() const noexcept override;
    [[nodiscard]] xrrl::LookupResult result() const noexcept override { return {}; }
    [[nodiscard]] xrrl::Existence find(xrrl::Name name, std::uint16_t type) const noexcept override;
    [[nodiscard]] bool may_know_key(xrrl::Name key) const noexcept override;
    [[nodiscard]] bool is_backlogged() const noexcept override;
    [[nodiscard]] const Worker &worker() const { return workers_[processor_->running]; }

    Machine machine_;
    xrrl::CompiledConfig compiled_;
    std::deque<xrrl::Limiter> limiters_;
    std::deque<Load> loads_;
    std::vector<Worker> workers_;
    std::vector<Processor> processors_;
    std::priority_queue<Packet> on_the_way_;
    std::mt19937_64 random_;
    xrrl::Nanos run_ends_ = 1'000'000'000'000;

    // These describe the query that is being served.
    Processor *processor_ = nullptr;
    Packet packet_;
    // Three labels of eight bytes: the name's own, its zone's, and one that all zones share.
    std::array<std::uint8_t, 28> name_{};
};
