// A host and its traffic, drawn at random.
#pragma once

#include "tests/unit/support/model_host.hpp"

struct Traffic {
    const char *label;
    Load load;
    // The bulk makes the load, and begins only with the scene.
    bool is_bulk = false;
    // Spared traffic is promised 99%, or 97% for workers without a processor of their own.
    bool is_spared = false;
};

class RandomScene {
public:
    explicit RandomScene(unsigned seed) : machine{.seed = seed}, random_(seed * 7919UL)
    {
        draw_machine();
        load = pick({0.5, 0.7, 0.9, 1.05, 1.2, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0});
        is_cold = pick({false, false, true});
        is_bulk_known = pick({false, true});
        // The small kinds are part of the load too.
        const double bulk = load - 0.06;
        const double honest = std::min(pick({0.0, 0.0, 0.3, 5.0}), bulk);
        if (honest > 0) {
            add_bulk("honest bulk", honest, false).tries = 3;
        }
        if (honest < bulk) {
            add_bulk("flood", bulk - honest, pick({false, true}));
        }
        add_small_kinds();
    }

    [[nodiscard]] bool shares_processor() const
    {
        return machine.cpu_percent < 100 || machine.udp_workers > machine.processors;
    }

    Machine machine;
    // As a multiple of what the server can answer.
    double load = 0;
    // Nothing has been asked before the load begins.
    bool is_cold = false;
    // The bulk's names have been asked for slowly.
    bool is_bulk_known = false;
    std::vector<Traffic> traffic;

private:
    static constexpr unsigned elsewhere = 60'000;

    template <class Item>
    Item pick(std::initializer_list<Item> items)
    {
        return items.begin()[random_() % items.size()];
    }

    void draw_machine()
    {
        machine.udp_workers = pick({1U, 1U, 1U, 2U, 8U});
        machine.processors = pick({1U, 2U});
        machine.cpu_percent = pick({100U, 100U, 100U, 100U, 50U, 25U});
        machine.can_search = pick({true, false});
        // A model worker that waits for a backend keeps its processor.
        machine.has_proxy = !shares_processor() && pick({false, false, true});
        // Knot's proxy does not work over XDP.
        const bool has_xdp = !machine.has_proxy && pick({false, false, false, false, true});
        machine.queues = has_xdp ? Queues::xdp : Queues::sockets;
        machine.buffer_size = pick({256U, 256U, 256U, 5000U});
        machine.addresses = has_xdp ? 1 : pick({1U, 2U});
        forwards_all_ = machine.has_proxy && pick({false, true});
    }

    // An answer takes 206 us with its receiving and sending.
    [[nodiscard]] unsigned per_second(double share) const
    {
        const unsigned processors = std::min(machine.processors, machine.udp_workers);
        return static_cast<unsigned>(share * processors * machine.cpu_percent * 1e4 / 206);
    }

    // Behind a proxy that catches only the missing names, the others are cheap.
    [[nodiscard]] Load on_this_host(Load own) const
    {
        if (machine.has_proxy && own.first_zone == 0) {
            own.forwarded = forwards_all_ || own.names == Names::missing;
            own.zoneless = forwards_all_;
            own.microseconds = own.forwarded ? own.microseconds : 2;
        }
        return own;
    }

    Load &add_bulk(const char *label, double share, bool forged)
    {
        const Names names = pick({Names::missing, Names::wildcard, Names::zone_file});
        const Load bulk{.per_second = per_second(share),
                        .names = machine.has_proxy && !forwards_all_ ? Names::missing : names,
                        .picking = pick({Picking::unique, Picking::from_list, Picking::by_zipf}),
                        .name_count = pick({2000U, 100'000U}),
                        .first_name = traffic.empty() ? 1000U : 1'000'000U,
                        .zones = machine.has_proxy ? 1 : pick({1U, 1U, 20U}),
                        .networks =
                            forged ? pick({5U, 200U, 50'000U}) : pick({5U, 50U, 50U, 2000U}),
                        .networks_by_zipf = pick({false, false, true}),
                        .bunch = pick({1U, 1U, 8U}),
                        .forged = forged,
                        .tries = pick({3U, 3U, 3U, 1U})};
        traffic.push_back({.label = label, .load = on_this_host(bulk), .is_bulk = true});
        return traffic.back().load;
    }

    // What xrrl takes a load's names for, once it has answered them.
    static Names seen_as(const Load &own)
    {
        const bool has_own_records = own.forwarded || own.names == Names::from_module;
        return own.names != Names::missing && has_own_records ? Names::zone_file : own.names;
    }

    void add_small_kinds()
    {
        const std::vector<Traffic> bulks = traffic;
        const auto all_bulks = [&bulks](const auto &holds) {
            return std::ranges::all_of(bulks, holds, &Traffic::load);
        };
        // A busy resolver's retries would look like a relayed flood, if one is forged in its name.
        const Load &flood = bulks.back().load;
        const bool is_from_strangers = flood.networks > 200 && !flood.networks_by_zipf;
        const bool is_forged =
            flood.forged && (bulks.size() == 1 || (is_from_strangers && !shares_processor()));
        // The manual's limit: where two of these meet, the queue cannot be held.
        const bool is_cramped = int{machine.udp_workers == 8} + int{machine.cpu_percent < 100} +
                                    int{machine.queues == Queues::xdp} >=
                                2;
        traffic.front().is_spared = is_forged && !is_cramped;
        const auto add = [&](const char *label, double share, Load own, bool is_spared) {
            own.per_second = per_second(share);
            own.networks = own.first_network == 0 ? 5 : 1;
            traffic.push_back({.label = label,
                               .load = on_this_host(own),
                               .is_spared = !is_cramped && (is_spared || is_forged)});
        };
        add("other zone", 0.04, {.microseconds = 2, .first_zone = elsewhere}, true);
        add("other costly zone", 0.005, {.first_zone = elsewhere + 1},
            all_bulks([](const Load &bulk) { return bulk.zones == 1; }));
        for (const auto &[label, names] : {std::pair{"zone file", Names::zone_file},
                                           {"from a module", Names::from_module},
                                           {"under a wildcard", Names::wildcard},
                                           {"denial", Names::missing}}) {
            const Load own =
                on_this_host({.names = names, .picking = Picking::from_list, .name_count = 5});
            add(label, 0.01, own, all_bulks([&own](const Load &bulk) {
                    const bool is_never_seen =
                        bulk.picking == Picking::unique && bulk.names != Names::zone_file;
                    return is_never_seen || seen_as(bulk) != seen_as(own);
                }));
        }
        add("typo", 0.012, {}, false);
        // A network is quiet only beside far louder ones.
        add("quiet network", 0.002, {.first_network = elsewhere}, all_bulks([](const Load &bulk) {
                return bulk.networks <= 50 && !bulk.networks_by_zipf;
            }));
    }

    std::mt19937 random_;
    bool forwards_all_ = false;
};
