// A client that asks for little is answered, whatever its neighbours do.
#include "tests/unit/limiter/retrying.hpp"
#include "tests/unit/support/compile.hpp"

using namespace xrrl;

namespace {

// 198.18.0.0, and within it the last /24 of the first /20.
constexpr std::uint32_t provider = 0xc612'0000;
constexpr std::uint32_t own_network = provider + 15 * 256;
constexpr std::uint32_t large = 1030;

using Addresses = std::function<Address(unsigned)>;

Sender busy(Addresses address, unsigned per_second, std::uint32_t size = large)
{
    return {.address = std::move(address), .pace = steady(per_second), .size = size, .missing = 5};
}

Sender flood(Addresses address, unsigned per_second, std::uint32_t size = large)
{
    Sender forged = busy(std::move(address), per_second, size);
    forged.retries = false;
    return forged;
}

Site &site_with(const char *options)
{
    Site &site = make<Site>(config_of(std::string("recommended=on ") + options));
    site.warm_up = 0;
    site.retry_delay = 100;
    return site;
}

// Of clients that ask eight times a second between them and never use TCP, from a cold start. The
// neighbours must be over their budgets, or the scene would show nothing.
std::uint64_t lost_beside(const Sender &neighbours,
                          const Addresses &quiet = hosts(own_network + 200, 4),
                          const char *options = "")
{
    Site &site = site_with(options);
    const Sender &loud = site.add(neighbours);
    const Sender &bystanders = site.add(flood(quiet, 8, std::max(neighbours.size, 170U)));
    site.run(60 * one_second);
    print_message("quiet clients lose %lu of %lu; their neighbours slip %lu per mille\n",
                  bystanders.slipped, bystanders.asked, loud.slipped_per_mille());
    assert_in_range(loud.slipped_per_mille(), 1, loud.retries ? 40 : 1000);
    return bystanders.slipped;
}

} // namespace

TEST(busy_resolvers_cost_quiet_clients_nothing)
{
    assert_int_equal(lost_beside(busy(networks(provider, 6, 16), 2000)), 0);
    assert_int_equal(lost_beside(busy(networks(provider, 6, 16), 10'000, 170)), 0);
    assert_int_equal(lost_beside(busy(ipv6_networks(0, 6, 16), 2000), ipv6_networks(9 << 8, 1, 4)),
                     0);
    assert_int_equal(lost_beside(busy(networks(provider, 32, 16, 2048), 6000)), 0);
    assert_int_equal(lost_beside(busy(hosts(own_network + 1), 500)), 0);
}

TEST(resolver_that_asks_for_the_same_name_leaves_them_its_flow)
{
    Site &site = site_with("");
    site.warm_up = 10 * one_second;
    const Sender &loud = site.add(
        {.address = hosts(own_network + 1), .pace = steady(200), .missing = 10, .names = 1});
    const Sender &quiet = site.add({.address = hosts(own_network + 200),
                                    .pace = steady(5),
                                    .missing = 10,
                                    .retries = false,
                                    .names = 1});
    site.run(60 * one_second);
    assert_in_range(loud.slipped_per_mille(), 1, 40);
    assert_int_equal(quiet.slipped, 0);
}

TEST(neighbour_that_repeats_many_missing_names_leaves_them_theirs)
{
    Site &site = site_with("");
    site.add({.address = hosts(own_network + 1),
              .pace = steady(10'000),
              .size = 120,
              .missing = 10,
              .retries = false,
              .names = 1000});
    const Sender &quiet = site.add({.address = hosts(own_network + 200),
                                    .pace = steady(5),
                                    .size = 120,
                                    .missing = 10,
                                    .retries = false,
                                    .names = 5});
    site.run(60 * one_second);
    assert_int_equal(quiet.slipped, 0);
}

TEST(farm_of_hosts_that_are_each_as_quiet_spends_its_credit_first)
{
    Site &site = site_with("");
    site.warm_up = 10 * one_second;
    site.add(busy(hosts(own_network + 1, 190), 400));
    const Sender &quiet = site.add(flood(hosts(own_network + 200, 4), 8));
    site.run(60 * one_second);
    // They ask for twice their fair share, so all that they get beyond it the farm has left them.
    assert_in_range(quiet.slipped_per_mille(), 0, 10);
}

TEST(floods_and_carpets_cost_quiet_clients_nothing)
{
    for (const unsigned hosts_each : {1U, 256U}) {
        assert_int_equal(lost_beside(flood(networks(provider, 4, hosts_each), 2000)), 0);
        assert_int_equal(lost_beside(flood(networks(provider, 60, hosts_each, 1024), 20'000)), 0);
        assert_int_equal(lost_beside(flood(networks(provider, 8, hosts_each), 40'000, 100)), 0);
    }
}

TEST(flood_at_another_host_of_their_own_network_costs_quiet_clients_nothing)
{
    assert_int_equal(lost_beside(flood(hosts(own_network + 1), 20'000)), 0);
    assert_int_equal(lost_beside(flood(hosts(own_network + 1), 20'000, 100)), 0);
    assert_int_equal(lost_beside(flood(hosts(own_network + 1, 8), 2000)), 0);
}

TEST(small_answers_for_any_number_of_neighbours_cost_quiet_clients_nothing)
{
    for (const unsigned neighbours : {2U, 16U, 100U}) {
        for (const unsigned per_second : {6000U, 20'000U}) {
            assert_int_equal(lost_beside(flood(hosts(own_network + 1, neighbours), per_second, 95)),
                             0);
        }
    }
}

TEST(ipv6_host_is_one_client_whatever_the_prefix_length)
{
    const auto spread = [](unsigned number) {
        return Address{0x2001'0db8'0000'0000, scramble(number % 5000)};
    };
    for (const char *options : {"ipv6-prefix-length=80", "ipv6-prefix-length=128"}) {
        assert_int_equal(lost_beside(flood(spread, 5000), ipv6_networks(9 << 8, 1, 4), options), 0);
    }
}

TEST(carpet_of_quiet_networks_in_a_few_48s_costs_another_48_nothing)
{
    assert_int_equal(
        lost_beside(flood(ipv6_networks(0, 60 * 256, 256), 20'000), ipv6_networks(99 << 16, 1, 4)),
        0);
}

TEST(total_is_shared_like_any_other_rung)
{
    for (const char *options :
         {"total-bytes-per-second=2M", "total-bytes-per-second=2M bytes-per-second=0"}) {
        const auto elsewhere = networks(0x0b00'0001, 50, 16, 1 << 16);
        assert_int_equal(lost_beside(flood(elsewhere, 20'000), hosts(own_network, 4), options), 0);
        assert_int_equal(lost_beside(busy(elsewhere, 20'000), hosts(own_network, 4), options), 0);
    }
}

TEST(quiet_clients_that_take_half_of_a_rung_between_them_lose_nothing)
{
    Site &site = site_with("total-bytes-per-second=4M");
    site.add(flood(networks(0x0b00'0001, 40, 1, 1 << 16), 10'000));
    const Sender &quiet = site.add(flood(networks(0x0c00'0001, 1000, 1, 1 << 16), 2000));
    site.run(30 * one_second);
    assert_int_equal(quiet.slipped, 0);
}

TEST(known_clients_come_first_in_a_carpet_of_networks_as_quiet_as_they)
{
    const auto &compiled = make<std::shared_ptr<CompiledConfig>>(new CompiledConfig(compile("")));
    const Limiter limiter = compiled->limiter();
    std::mt19937 random(1);
    const auto is_lost = [&](Address client, Millis now, Transport transport = Transport::udp) {
        const Flow flow{.kind = ResponseClass::response,
                        .type = static_cast<std::uint16_t>(random())};
        const Query query{
            .client = client, .now = clock_origin() + now, .size = 50, .transport = transport};
        return limiter.decide(query, {.flow = flow, .size = large, .bare_size = 50}).limited();
    };
    const auto anywhere = ipv6_networks(0, 1 << 24, 1);
    const Address known = anywhere(1 << 20);
    const Address stranger = anywhere(2 << 20);
    (void)is_lost(known, 0, Transport::stream);
    unsigned known_lost = 0;
    unsigned stranger_lost = 0;
    for (Millis now = 600'000; now < 660'000; ++now) {
        for (int count = 0; count < 20; ++count) {
            (void)is_lost(anywhere(static_cast<unsigned>(random())), now);
        }
        known_lost += now % 250 == 0 && is_lost(known, now) ? 1U : 0U;
        stranger_lost += now % 250 == 0 && is_lost(stranger, now) ? 1U : 0U;
    }
    assert_int_equal(known_lost, 0);
    assert_in_range(stranger_lost, 100, 240);
}

TEST(known_clients_cannot_shut_a_quiet_stranger_out)
{
    assert_int_equal(lost_beside(busy(networks(0x0b00'0001, 1000, 1, 1 << 16), 8000),
                                 networks(own_network, 8, 1, 1 << 16), "total-bytes-per-second=4M"),
                     0);
}

TEST(victim_keeps_its_small_answers_however_the_flood_is_spread)
{
    for (const unsigned spread : {1U, 256U}) {
        for (const unsigned flooded : {1U, 16U}) {
            Site &site = site_with("");
            site.add(flood(networks(provider, flooded, spread), 20'000));
            const Sender &victim = site.add(flood(hosts(provider), flooded == 1 ? 1000 : 20, 90));
            site.run(20 * one_second);
            assert_int_equal(victim.slipped, 0);
        }
    }
}
