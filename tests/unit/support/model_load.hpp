// The traffic that a ModelHost gets.
#pragma once

#include "rrl_core/base/worker_clock.hpp"
#include "rrl_core/dns/query.hpp"

// What a Load's names get.
enum class Names : std::uint8_t { missing, wildcard, from_module, zone_file };

// How it picks them.
enum class Picking : std::uint8_t { unique, from_list, by_zipf };

// Lookups that begin at random times, in bunches.
struct Load {
    unsigned per_second = 0;
    // What an answer takes.
    xrrl::Nanos microseconds = 200;
    Names names = Names::missing;
    Picking picking = Picking::unique;
    // The list's length. Lists with different beginnings have no name in common.
    unsigned name_count = 20;
    unsigned first_name = 0;
    unsigned first_zone = 0;
    unsigned zones = 1;
    unsigned first_network = 0;
    unsigned networks = 1;
    // A few of the networks ask most.
    bool networks_by_zipf = false;
    unsigned bunch = 1;
    // A forged query is never retried, neither after a loss nor over TCP.
    bool forged = false;
    // How often a query is sent if it gets no reply.
    unsigned tries = 3;
    // The last try goes over TCP, as Knot Resolver's does.
    bool falls_back_to_tcp = false;
    // Queries go to the first address only, rather than to any.
    bool to_first_address = false;
    bool over_tcp = false;
    bool dnssec = true;
    // The time goes to waiting for a backend.
    bool forwarded = false;
    // The backend is silent for the machine's timeout, and then the answer is an error.
    bool times_out = false;
    // The same happens to so many of a thousand queries.
    unsigned lost_per_mille = 0;
    // The host has no such zone.
    bool zoneless = false;
    bool is_transfer = false;
    // The host knows the key "known". Its MAC is checked unless the query is forwarded.
    const char *key = nullptr;
    xrrl::Cookie cookie = xrrl::Cookie::none;
    std::uint32_t response_size = 50;

    struct Counts {
        std::uint64_t begun = 0;
        // Lookups are counted here as they end.
        std::uint64_t asked = 0;
        std::uint64_t answered = 0;
        // Queries are counted here. A dry run counts the refusals that it would have made.
        std::uint64_t refused = 0;
        std::uint64_t truncated = 0;
        std::uint64_t over_tcp = 0;
        std::uint64_t overflowed = 0;
        std::uint64_t credited = 0;
        // The number of queries, as the timed samples have it.
        std::uint64_t estimated = 0;
    } seen;

    [[nodiscard]] std::uint64_t per_mille() const { return seen.answered * 1000 / seen.asked; }
};
