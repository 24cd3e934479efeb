// Fleets under floods that last, and under floods of many networks.
#include "tests/unit/fleet/model_fleet.hpp"

#include <random>

using namespace xrrl;

namespace {

constexpr std::uint32_t victim = ModelFleet::victim;
constexpr std::uint32_t small = 40;

ModelFleet &for_ten_minutes(unsigned members = 6)
{
    ModelFleet &fleet = make<ModelFleet>(members);
    fleet.seconds = 600;
    return fleet;
}

struct Carpet {
    unsigned networks;
    // Each network asks each member for so many percent of a budget.
    unsigned percent = 200;
    std::uint64_t seconds = 20;
    // The networks are so many addresses apart.
    std::uint32_t step = 1 << 16;

    struct Result {
        // In hundredths of a budget.
        std::uint64_t mean;
        std::uint64_t most;
        std::uint64_t held;
        std::uint64_t refused_to_resolver;
        std::uint64_t traffic_a_member;
    };

    // Beside it, a resolver asks one member for nine tenths of the budget.
    [[nodiscard]] Result play() const
    {
        constexpr std::uint32_t budget = 10 * Member::cost;
        ModelFleet fleet({.budget = budget, .table_size = 393'241});
        fleet.warm_up = 0;
        std::vector<std::uint64_t> drawn(networks);
        Result result{};
        std::mt19937 random(1);
        const auto each_millisecond = [&] {
            for (unsigned left = networks * 6 * percent / 10'000; left != 0; --left) {
                const auto network = static_cast<std::uint32_t>(random() % networks);
                drawn[network] +=
                    fleet.members[random() % 6].sends((1U << 24) + network * step, fleet.now)
                        ? Member::cost
                        : 0;
            }
            if (fleet.now % 111 == 0 && !fleet.members[0].sends(victim, fleet.now)) {
                ++result.refused_to_resolver;
            }
            return 0;
        };
        fleet.seconds = 15;
        fleet.run(each_millisecond);
        std::ranges::fill(drawn, 0);
        fleet.store.traffic = 0;
        fleet.seconds = seconds;
        fleet.run(each_millisecond);
        for (const std::uint64_t bytes : drawn) {
            const std::uint64_t hundredths = bytes * 100 / (seconds * budget);
            result.mean += hundredths;
            result.most = std::max(result.most, hundredths);
            result.held += hundredths <= 150 ? 1 : 0;
        }
        result.mean /= networks;
        result.traffic_a_member = fleet.store.traffic / 6 / seconds;
        print_message("%u networks at %u%%: mean %lu, most %lu, held %lu, %lu B/s\n", networks,
                      percent, result.mean, result.most, result.held, result.traffic_a_member);
        return result;
    }
};

} // namespace

TEST(flood_gets_one_budget_however_it_is_spread)
{
    assert_in_range(for_ten_minutes().flood([](auto n) { return n; }), 95, 105);
    assert_in_range(for_ten_minutes().flood([](auto) { return 0U; }), 95, 105);
    assert_in_range(
        for_ten_minutes().flood([](auto n) { return n % 10 != 0 ? 0 : 1 + n / 10 % 5; }), 95, 110);
    assert_in_range(for_ten_minutes().flood([](auto n) { return n / 2000; }), 50, 125);
}

TEST(small_answers_pass_on_every_member_wherever_the_flood_is)
{
    for (const unsigned flooded : {1U, 3U, 6U}) {
        // From too few to be sampled, to three fifths of the budget.
        for (const unsigned per_second : {10U, 100U, 500U, 3000U}) {
            for (const unsigned asked : {1U, 6U}) {
                ModelFleet &fleet = for_ten_minutes();
                std::uint64_t sent = 0;
                std::uint64_t refused = 0;
                const Millis start = fleet.now;
                const auto ask = [&] {
                    for (; sent < (fleet.now - start) * per_second / 1000; ++sent) {
                        refused += fleet.members[5 - sent % asked].sends(victim, fleet.now, small)
                                       ? 0U
                                       : 1U;
                    }
                };
                const std::uint64_t drawn = fleet.flood([=](auto n) { return n % flooded; }, ask);
                assert_int_equal(refused, 0);
                assert_in_range(drawn + std::uint64_t{per_second} * small * 100 / fleet.budget, 80,
                                110);
            }
        }
    }
}

TEST(flood_of_small_answers_gets_one_budget_too)
{
    ModelFleet &fleet = make<ModelFleet>(6U);
    fleet.seconds = 100;
    const auto everywhere = [&] {
        std::uint64_t drawn = 0;
        for (std::size_t number = 0; number < 60; ++number) {
            const std::uint32_t size = number < 3 ? Member::cost : small;
            drawn += fleet.members[number % 6].sends(victim, fleet.now, size) ? size : 0;
        }
        return drawn;
    };
    assert_in_range(fleet.run(everywhere), 95, 110);
}

TEST(carpet_of_up_to_1000_networks_is_held_and_spares_a_resolver)
{
    for (const Carpet carpet : {Carpet{.networks = 100},
                                {.networks = 200, .seconds = 600},
                                {.networks = 1000},
                                {.networks = 1000, .percent = 50, .step = 1 << 12}}) {
        const Carpet::Result result = carpet.play();
        assert_in_range(result.mean, 85, 115);
        assert_in_range(result.most, 85, 150);
        assert_int_equal(result.refused_to_resolver, 0);
        assert_in_range(result.traffic_a_member, 10'000, 97'000);
    }
}

TEST(carpet_too_wide_for_the_turns_leaves_them_all_in_use)
{
    const Carpet::Result result = Carpet{5000, 200, 10}.play();
    assert_in_range(result.held, 3400, 5000);
    assert_int_equal(result.refused_to_resolver, 0);
    assert_in_range(result.traffic_a_member, 10'000, 97'000);
}

// The flood begins only after the sampler's slots have filled with the resolver's responses.
TEST(flood_during_an_outage_is_not_laid_at_a_resolvers_door)
{
    for (const Millis outage : {4'500U, 60'000U}) {
        auto &fleet = make<ModelFleet>(1U);
        Member &member = fleet.members[0];
        const auto resolver = [&] {
            return member.sends(ModelFleet::victim, fleet.now, 100) ? 100U : 0U;
        };
        fleet.run(resolver);
        for (const Millis end = fleet.now + outage; fleet.now < end; ++fleet.now) {
            resolver();
            for (std::uint32_t count = 0; end - fleet.now < outage / 2 && count < 100; ++count) {
                (void)member.sends(0x0a00'0001 + (count << 16), fleet.now);
            }
        }
        member.exchange(fleet.store, fleet.now);
        for (const AccountDemand &figure : member.heavy) {
            assert_true(!figure.account.starts_with("192.0.") || figure.own.all < 200'000);
        }
        fleet.warm_up = 0;
        assert_int_equal(fleet.run(resolver), 50);
    }
}

TEST(quiet_networks_are_answered_on_every_member_wherever_their_neighbours_are_flooded)
{
    for (const unsigned flooded : {1U, 5U, 6U}) {
        for (const unsigned asked : {1U, 6U}) {
            ModelFleet &fleet = make<ModelFleet>(6U);
            fleet.seconds = 60;
            std::mt19937 random(1);
            unsigned refused = 0;
            // Six /24s of a /20 are flooded, and the other ten ask for 10,000 bytes a second each.
            const std::uint64_t drawn = fleet.run([&] {
                const auto sends = [&](std::size_t member, std::uint64_t network) {
                    const auto client = static_cast<std::uint32_t>(0xc612'0001 + network * 256);
                    return fleet.members[member].sends(client, fleet.now) ? Member::cost : 0;
                };
                std::uint64_t bytes = 0;
                for (int count = 0; count < 6; ++count) {
                    bytes += sends(random() % flooded, random() % 6);
                }
                if (fleet.now % 10 == 0) {
                    const std::uint64_t own = sends(5 - random() % asked, 6 + fleet.now / 10 % 10);
                    refused += own == 0 ? 1 : 0;
                    bytes += own;
                }
                return bytes;
            });
            print_message("%u flooded, %u asked: %u refused, %lu%%\n", flooded, asked, refused,
                          drawn);
            assert_int_equal(refused, 0);
            assert_in_range(drawn, 350, 440);
        }
    }
}
