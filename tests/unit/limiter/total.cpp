// total-bytes-per-second.
#include "tests/unit/limiter/retrying.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

TEST(total_holds_over_200_networks_while_a_resolver_is_left_alone)
{
    constexpr std::uint64_t total = 2'000'000;
    constexpr std::uint64_t seconds = 10;
    Config &config = make<Config>();
    config.set_number(Option::recommended, 1);
    config.set_number(Option::total_bytes_per_second, total);
    Site &site = make<Site>(config);
    const Sender &flood = site.add({.address = hosts(0x0b00'0001, 200, 1 << 16),
                                    .pace = steady(20'000),
                                    .size = 1200,
                                    .missing = 0,
                                    .retries = false});
    const Sender &resolver = site.add({.address = hosts(0xc000'0201), .pace = steady(200)});
    site.run(seconds * one_second);
    assert_in_range(flood.drawn, total * seconds * 9 / 10, total * seconds * 11 / 10);
    assert_in_range(resolver.slipped_per_mille(), 1, 50);
}

TEST(total_is_one_for_both_families_and_all_scopes)
{
    const Rig &rig = Rig::only("total-bytes-per-second=1000 burst=1");
    assert_int_equal(rig.sent(20, {.response_size = 140}), 10);
    const Ask other{.client = "2001:db8::1", .scope = 7, .response_size = 140};
    assert_int_equal(rig.reason(other), XRRL_REASON_TOTAL_BYTES_PER_SECOND);
    assert_int_equal(rig.counter("limited[total-bytes-per-second]"), 11);
}

TEST(small_answers_still_pass_once_large_ones_have_used_the_total)
{
    const Rig &rig = Rig::only("total-bytes-per-second=100000");
    assert_in_range(rig.sent(1000, {.response_size = 1040}), 100, 400);
    assert_int_equal(rig.sent(50, {.client = "198.51.100.1", .response_size = 56}), 50);
}

TEST(what_the_total_refuses_costs_the_network_nothing)
{
    Rig &rig = Rig::only("total-bytes-per-second=1000 bytes-per-second=2000 burst=1");
    rig.sent(100, {.response_size = 140});
    assert_int_equal(rig.counter("limited[bytes-per-second]"), 0);
}

TEST(known_resolver_leaves_a_short_bursts_reserve_to_quiet_clients)
{
    Config &config = make<Config>();
    config.set_number(Option::total_bytes_per_second, 30'000);
    config.set_number(Option::burst, 2);
    Site &site = make<Site>(config);
    site.add({.address = hosts(0x0b00'0001, 20, 1 << 16),
              .pace = steady(1500),
              .size = 600,
              .retries = false});
    site.add({.address = hosts(0xc000'0201), .pace = steady(300), .size = 600});
    const Sender &quiet = site.add({.address = hosts(0x0c00'0001, 4, 1 << 16),
                                    .pace = steady(3),
                                    .size = 600,
                                    .retries = false});
    site.warm_up = 15 * one_second;
    site.run(100 * one_second);
    assert_in_range(quiet.slipped_per_mille(), 0, 10);
}
