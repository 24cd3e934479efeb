// The promise of overload protection: names in use resolve at least as often as with no module.
#include "tests/unit/support/model_host.hpp"

using namespace xrrl;

namespace {

// Answers of 100 us a second, on a whole processor.
constexpr unsigned capacity = 9600;

// Per mille of the lookups of five resolvers, which try three times.
struct Resolved {
    std::uint64_t in_use = 1000;
    std::uint64_t other_zone = 0;
    std::uint64_t missing = 0;
    std::uint64_t flood = 0;
};

Resolved resolved_during(const Load &flood, const Machine &machine, Millis duration)
{
    ModelHost host(machine);
    const auto asking = [&](Names names, unsigned zone) -> Load & {
        return host.add({.per_second = machine.cpu_percent,
                         .microseconds = zone == 0 ? 100U : 2U,
                         .names = names,
                         .first_zone = zone,
                         .networks = 5,
                         .tries = 3,
                         .name_count = 20});
    };
    const std::array in_use = {&asking(Names::zone_file, 0), &asking(Names::from_module, 0),
                               &asking(Names::wildcard, 0)};
    const Load &other_zone = asking(Names::zone_file, 9999);
    const Load &missing = asking(Names::missing, 0);
    host.run(10 * one_second);
    const Load &flooding = host.add(flood);
    host.run(one_second);
    host.run(duration);
    Resolved resolved{.other_zone = other_zone.per_mille(),
                      .missing = missing.per_mille(),
                      .flood = flooding.per_mille()};
    for (const Load *load : in_use) {
        resolved.in_use = std::min(resolved.in_use, load->per_mille());
    }
    return resolved;
}

} // namespace

TEST(names_in_use_resolve_in_any_flood_and_no_less_often_than_with_no_module)
{
    unsigned breaches = 0;
    std::uint64_t worst_alone = 1000;
    for (unsigned seed = 1; seed <= 120; ++seed) {
        std::mt19937 random(seed);
        const auto pick = [&random]<class Item>(std::initializer_list<Item> items) {
            return items.begin()[random() % items.size()];
        };
        Machine machine{.udp_workers = pick({1U, 1U, 2U, 8U}),
                        .cpu_percent = pick({100U, 100U, 50U, 25U}),
                        .can_search = pick({true, false}),
                        .seed = seed};
        machine.processors = pick({1U, 2U});
        const unsigned processors = std::min(machine.processors, machine.udp_workers);
        const bool forged = pick({true, false});
        const Load flood{.per_second = capacity * processors * machine.cpu_percent / 100 *
                                       pick({13U, 20U, 30U, 50U}) / 10,
                         .names = forged ? pick({Names::missing, Names::random_wildcard,
                                                 Names::zone_file, Names::wildcard})
                                         : pick({Names::missing, Names::random_wildcard}),
                         .zones = pick({1U, 1U, 20U}),
                         .networks = forged ? pick({1U, 5U, 200U, 50'000U}) : pick({1U, 5U, 200U}),
                         .bunch = pick({1U, 16U}),
                         .forged = forged,
                         .name_count = 20};
        const Millis duration = (seed % 20 == 0 ? 40 : 4) * one_second;
        const Resolved with = resolved_during(flood, machine, duration);
        machine.instances = 0;
        const Resolved alone = resolved_during(flood, machine, duration);
        worst_alone = std::min(worst_alone, alone.in_use);
        if (with.in_use < std::max<std::uint64_t>(alone.in_use, 990) || with.other_zone < 990 ||
            with.missing < (forged ? 990 : with.flood / 4)) {
            print_error("seed %u: in use %lu (alone %lu), other zone %lu, missing %lu, flood %lu\n",
                        seed, with.in_use, alone.in_use, with.other_zone, with.missing, with.flood);
            ++breaches;
        }
    }
    assert_int_equal(breaches, 0);
    // Otherwise the floods would be no floods.
    assert_in_range(worst_alone, 0, 600);
}
