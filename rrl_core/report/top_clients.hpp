// Finds the most limited client networks in bounded memory, however many sources are forged.
#pragma once

#include "rrl_core/report/incident.hpp"

#include <atomic>
#include <map>
#include <vector>

namespace xrrl {

struct LimitedClient {
    Network network;
    bool dry_run = false;
    // Since the network came to notice. Never an overestimate.
    std::uint64_t count = 0;

    // One of its limited responses.
    Reason limit = Reason::response;
    bool wildcard = false;
    const char *response_class = "";
    NameCopy name;
};

class TopClients {
public:
    static constexpr std::size_t shown = 20;

    explicit TopClients(unsigned workers) : workers_(workers) {}

    // Any number of threads at once. Never waits: a response that meets collect() goes uncounted.
    void record(unsigned worker, const Incident &incident, bool dry_run) noexcept;

    // One thread at a time. The most limited of late come first.
    std::vector<LimitedClient> collect(Millis now);

private:
    static constexpr std::size_t ways = 4;
    static constexpr std::size_t sets = 64;

    // Misra-Gries: strangers vote the weakest candidate out, so only frequent networks stay.
    struct Candidate {
        std::uint64_t votes = 0;
        LimitedClient client;
    };
    struct alignas(cache_line) Worker {
        // Guards `candidates`, with acquire and release.
        std::atomic_flag busy;
        std::array<Candidate, sets * ways> candidates;
    };
    struct Ranked {
        // The count, with old responses fading away.
        double score = 0;
        // While it is, its sample stays, since a new one would be a new series to Prometheus.
        bool is_shown = false;
        LimitedClient client;
    };

    void drain(Worker &worker);

    std::vector<Worker> workers_;
    std::map<std::pair<Network, bool>, Ranked> ranked_;
    Millis collected_at_ = 0;
};

} // namespace xrrl
