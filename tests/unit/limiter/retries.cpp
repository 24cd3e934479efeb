// The recommended policy with clients that retry from a distance, and floods in their names.
#include "tests/unit/limiter/retrying.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

constexpr std::uint32_t resolver = 0xc000'0201;
constexpr std::uint64_t budget = 200'000;
// Of a signed zone's missing name.
constexpr std::uint32_t denial = 750;

Site &site_at(Millis round_trip, unsigned servers = 1, unsigned seed = 1,
              std::int64_t bytes = budget)
{
    Config &config = make<Config>();
    config.set_number(Option::recommended, 1);
    config.set_number(Option::table_size, 40001);
    config.set_number(Option::bytes_per_second, bytes);
    Site &site = make<Site>(config, servers, seed);
    site.warm_up = 0;
    site.retry_delay = 2 * round_trip;
    return site;
}

// Per mille, from where the site has got to until `end`.
std::uint64_t slipped_until(Site &site, Sender &sender, Millis end)
{
    sender.asked = sender.slipped = 0;
    site.run(end);
    return sender.slipped_per_mille();
}

void assert_left_alone(const Sender &honest, const Sender *flood = nullptr)
{
    for (const unsigned servers : {1U, 4U}) {
        for (const Millis delay : {Millis{0}, Millis{200}}) {
            Site &site = make<Site>(Config{}, servers);
            site.retry_delay = delay;
            const Sender &seen = site.add(honest);
            if (flood != nullptr) {
                site.add(*flood);
            }
            // Behind a load balancer one server can start in debt, until debts are next cancelled.
            site.warm_up += servers > 1 && flood != nullptr ? CreditTable::half_life : 0;
            site.run(10'000);
            assert_in_range(seen.slipped_per_mille(), 1, 50);
        }
    }
}

} // namespace

TEST(resolver_farm_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver, 250), steady(20'000), 400U, 1U));
    const auto in_one_48 = [](unsigned number) {
        const sockaddr_in6 address = socket_address("2001:db8::1");
        std::array<std::uint8_t, 16> bytes{};
        std::ranges::copy(address.sin6_addr.s6_addr, bytes.begin());
        bytes[6] = static_cast<std::uint8_t>(number % 16);
        return Address::from_ipv6_bytes(bytes.data());
    };
    assert_left_alone(make<Sender>(in_one_48, steady(20'000), 400U, 1U));
}

TEST(mail_resolver_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver), steady(16'000), 120U, 10U));
}

TEST(resolver_beside_a_forged_neighbour_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver), steady(100), 1200U),
                      &make<Sender>(hosts(resolver + 1, 200), steady(5000), 1200U, 0U, false));
}

TEST(bursts_of_1000_never_slip_whatever_the_distance_hosts_period_and_servers)
{
    std::mt19937 random(1);
    for (unsigned seed = 1; seed <= 60; ++seed) {
        Site &site = site_at(30 + random() % 121, 1 + random() % 8, seed);
        const Millis period = 5000 + random() % 55'000;
        Sender &client = site.add({.address = hosts(resolver, 1U << random() % 8),
                                   .pace = bursts(1000, 100 + random() % 900, period),
                                   .size = denial,
                                   .missing = 10});
        assert_int_equal(slipped_until(site, client, 4 * period), 0);
    }
}

TEST(steady_clients_slip_5_percent_at_most_whatever_the_distance_hosts_and_servers)
{
    std::mt19937 random(2);
    for (unsigned seed = 1; seed <= 30; ++seed) {
        const unsigned servers = 1 + random() % 8;
        Site &site = site_at(30 + random() % 121, servers, seed);
        site.retries_reach_the_same_server = seed % 2 == 0;
        Sender &client =
            site.add({.address = hosts(resolver, 1U << random() % 7),
                      .pace = steady(servers * (100 + static_cast<unsigned>(random() % 900))),
                      .size = denial,
                      .missing = 10});
        // Behind a load balancer one server can start in debt, until debts are next cancelled.
        const bool balanced = servers > 1 && !site.retries_reach_the_same_server;
        assert_in_range(slipped_until(site, client, CreditTable::half_life), 0,
                        balanced ? 1000 / servers + 50 : 50);
        assert_in_range(slipped_until(site, client, 90 * one_second), 0, 50);
    }
}

TEST(client_that_returns_with_a_large_burst_fares_no_worse_than_the_first_time)
{
    for (const Millis period : {5000U, 15'000U, 40'000U, 70'000U, 130'000U, 200'000U}) {
        for (const Millis round_trip : {30U, 80U, 150U}) {
            Site &site = site_at(round_trip);
            Sender &client = site.add({.address = hosts(resolver),
                                       .pace = bursts(5000, one_second, period),
                                       .size = denial,
                                       .missing = 10});
            const std::uint64_t first = slipped_until(site, client, period);
            assert_in_range(first, 2 * round_trip, 2 * round_trip + 30);
            for (Millis burst = 2; burst <= 6; ++burst) {
                // The checks are random.
                assert_in_range(slipped_until(site, client, burst * period), 1, first + 15);
            }
        }
    }
}

// Each of the six has a sixth of the budget, as in a fleet.
TEST(farm_whose_hosts_seldom_ask_each_server_keeps_its_credit)
{
    for (const bool same_server : {true, false}) {
        Site &site = site_at(80, 6, 1, budget / 6);
        site.retries_reach_the_same_server = same_server;
        Sender &farm = site.add(
            {.address = hosts(resolver, 250), .pace = steady(857), .size = denial, .missing = 10});
        site.run(30 * one_second);
        for (Millis end = 60 * one_second; end <= 600 * one_second; end += 30 * one_second) {
            assert_in_range(slipped_until(site, farm, end), 10, 50);
        }
    }
}

TEST(flood_in_a_resolvers_address_gets_about_what_the_resolver_asked_for_at_most)
{
    std::uint64_t highest = 0;
    for (const auto &[round_trip, own_rate] :
         {std::pair{10U, 200U}, {150U, 200U}, {150U, 1000U}, {150U, 10U}}) {
        for (const Millis period : {1U, 310U, 2100U, 5000U, 31'000U}) {
            for (const unsigned times_own : {1U, 2U, 4U, 16U}) {
                // Without a budget, all that it gets is credit.
                Site &site = site_at(round_trip, 1, 1, 1);
                site.warm_up = 5000;
                const Sender &own = site.add({.address = hosts(resolver),
                                              .pace = steady(own_rate),
                                              .size = 400,
                                              .missing = 10});
                const auto count = static_cast<unsigned>(std::max<Millis>(period, 20) * own_rate *
                                                         times_own / 1000);
                const Sender &flood =
                    site.add({.address = hosts(resolver),
                              .pace = bursts(count, std::max<Millis>(period / 20, 1),
                                             std::max<Millis>(period, 20)),
                              .size = 400,
                              .missing = 10,
                              .retries = false});
                site.run(124 * one_second);
                const std::uint64_t percent = flood.drawn * 100 / (own.asked * own.size);
                const bool heavy = times_own == 16 && period < 10'000;
                const std::uint64_t most = own_rate > 10 ? 100 : 160;
                assert_true(percent <= (heavy ? 50 : most));
                highest = std::max(highest, percent);
            }
        }
    }
    // Or the floods above would not be reaching the credit at all.
    assert_in_range(highest, 80, 160);
}

TEST(heavy_flood_in_a_resolvers_address_gets_only_the_budget)
{
    Site &site = make<Site>();
    site.add({.address = hosts(resolver), .pace = steady(100)});
    const Sender &flood = site.add({.address = hosts(resolver),
                                    .pace = steady(10'000),
                                    .size = 1200,
                                    .missing = 0,
                                    .retries = false});
    site.run(40 * one_second);
    assert_in_range(flood.drawn, 38 * budget, 41 * budget);
}

TEST(every_server_of_a_site_trusts_the_resolver_again_after_a_flood)
{
    Site &site = make<Site>(Config{}, 8U);
    site.retry_delay = 10;
    Sender &own =
        site.add({.address = hosts(resolver), .pace = steady(6000), .size = 400, .missing = 10});
    site.add({.address = hosts(resolver),
              .pace = [](Millis now) { return now < 2000 ? 160U : 0U; },
              .size = 1200,
              .missing = 0,
              .retries = false});
    site.run(CreditTable::half_life);
    own.asked = own.slipped = 0;
    site.run(CreditTable::half_life + 10 * one_second);
    assert_in_range(own.slipped_per_mille(), 1, 50);
}
