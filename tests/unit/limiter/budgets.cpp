// What one response takes from each account of its client.
#include "tests/unit/support/one_client.hpp"

using namespace xrrl;
using namespace xrrl::one_client;

TEST(signed_response_is_quiet_beside_a_flood_in_its_own_address)
{
    auto &server = make<Server>("rate-limit=0 bytes-per-second=10000");
    assert_in_range(server.sent(100), 40, 45);
    assert_int_equal(server.sent(100), 0);
    server.response.is_signed = true;
    server.lookup.asked.variant = 1;
    assert_in_range(server.sent(100), 1, 15);
}

TEST(budgets_show_each_rung_of_the_time_limit)
{
    auto &server = make<Server>("recommended=off time-rate-limit=100");
    server.query.transport = Transport::stream;
    server.limiter.charge_work(server.query, 30);
    const auto &budgets = make<std::vector<Budget>>(
        client_budgets(server.limiter, server.limiter.own_commons, server.query));
    assert_int_equal(budgets.size(), 4);
    assert_true(budgets[0].left == 70 && budgets[1].left == 3170);
}

TEST(override_spends_the_advances_and_keeps_the_clock_of_the_global_section)
{
    auto &global = make<Server>("rate-limit=0", &still_clock);
    auto &zone = make<Server>("recommended=off");
    const Commons commons = zone.limiter.under(global.limiter, zone.limiter);
    assert_ptr_equal(commons.clock, &still_clock);
    assert_int_equal(zone.sent(4, &commons), 4);
    const std::int64_t before = global.bytes_left();
    global.response.size = 130;
    assert_true(global.sent(1) == 1 && global.bytes_left() == before);
    assert_true(global.sent(1) == 1 && global.bytes_left() == before - ByteAdvances::most_bytes);
}

TEST(dry_run_takes_nothing_from_an_enforcing_limit_on_all_responses)
{
    auto &server = make<Server>("recommended=off all-per-second=3 burst=1");
    auto &rules = make<Rules>(server.compiled.rules);
    rules.dry_run = true;
    const auto &dry =
        make<Limiter>(rules, server.compiled.whitelist, server.compiled.tables, Scopes{});
    unsigned passed = 0;
    for (int round = 0; round < 9; ++round) {
        passed += dry.decide(server.query, server.response).limited() ? 0U : 1U;
    }
    assert_true(passed == 3 && server.sent(9) == 3);
}

TEST(budgets_show_every_account_of_a_client)
{
    auto &server =
        make<Server>("recommended=off burst=1 bytes-per-second=3000 total-bytes-per-second=6000 "
                     "all-per-second=5 requests-per-second=7 address-rate-limit=4");
    server.ask();
    std::string left;
    for (const Budget &budget :
         client_budgets(server.limiter, server.limiter.own_commons, server.query)) {
        left += std::to_string(budget.left) + " ";
    }
    assert_string_equal(kept(std::move(left)), "3000 15000 63000 7000 4 6 9 319 2559 7679 ");
}

TEST(override_with_another_prefix_length_finds_the_advance_of_the_global_sections_network)
{
    auto &global = make<Server>("rate-limit=0");
    auto &zone = make<Server>("recommended=off ipv4-prefix-length=32");
    const Commons commons = zone.limiter.under(global.limiter, zone.limiter);
    global.ask();
    const std::int64_t before = global.bytes_left();
    assert_true(zone.sent(1, &commons) == 1 && global.bytes_left() == before);
}

TEST(network_that_was_denied_an_advance_asks_again_only_in_the_next_second)
{
    auto &server = make<Server>("rate-limit=0");
    server.query.now += 500;
    const auto charged = [&server] {
        const std::int64_t before = server.bytes_left();
        server.ask();
        return before - server.bytes_left();
    };
    server.response.size = 200'040;
    assert_int_equal(charged(), 200'000);
    server.response.size = 1040;
    server.query.now += 600;
    assert_int_equal(charged(), 1000);
    server.query.now += 400;
    assert_int_equal(charged(), 1000);
    server.query.now += 500;
    assert_int_equal(charged(), ByteAdvances::most_bytes);
}

TEST(worker_draws_on_an_ample_total_in_portions)
{
    auto &server = make<Server>("recommended=off total-bytes-per-second=4096000 burst=2");
    assert_int_equal(server.sent(4), 4);
    assert_int_equal(server.bytes_left(), 8'192'000 - 4000);
    server.ask();
    assert_int_equal(server.bytes_left(), 8'192'000 - 8000);
}
