// How much of a byte account each client must leave behind.
#include "rrl_core/limiter/fair_share.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/harness.hpp"

#include <cmath>

using namespace xrrl;

namespace {

constexpr std::uint32_t host = 0xc000'0209;

// All three rungs have more than half used, and their next refill is `until_refill` away.
struct ShortBudget {
    explicit ShortBudget(Millis until_refill = 1)
    {
        for (std::size_t depth = 0; depth < ladder.size(); ++depth) {
            const Rung &rung = ladder[depth];
            (void)limiter.tables.table.charge(limiter.byte_account(query, depth), rung.allowance,
                                              {rung.plenty_until}, Instant(query.now));
        }
        query.now += one_second - until_refill;
    }

    std::uint64_t headroom(std::size_t depth, std::uint64_t cost, bool draws = false)
    {
        const ClientCredit credit(limiter.own_commons, query);
        FairShare share(limiter, query, cost, is_signed, credit);
        const Demand demand =
            share.demand(depth, ladder[depth], limiter.byte_account(query, depth));
        if (draws) {
            share.note_drawn();
        }
        return demand.needs - demand.cost;
    }
    void become_known() const
    {
        limiter.tables.clients.note_stream({limiter.tables.secret, query.client}, query.now);
    }

    CompiledConfig compiled =
        compile("recommended=off bytes-per-second=160000 burst=4 retry-credit=2 table-size=1009");
    Limiter limiter = compiled.limiter();
    const Ladder &ladder = compiled.rules.ipv4.bytes;
    Query query{.client = Address::ipv4(host), .now = clock_origin() + 8001, .size = 40};
    bool is_signed = false;
};

void assert_near(std::uint64_t value, double expected)
{
    assert_in_range(value, expected * 0.99, expected * 1.01 + 500);
}

} // namespace

TEST(headroom_grows_with_the_root_of_what_a_client_has_drawn_up_to_the_reserve)
{
    auto &budget = make<ShortBudget>();
    assert_near(budget.headroom(0, 1600), 16'000);
    budget.headroom(0, 38'400, true);
    assert_near(budget.headroom(0, 1600), 80'000);
    assert_near(budget.headroom(1, 1600), 160'000);
    budget.headroom(0, 900'000, true);
    assert_int_equal(budget.headroom(0, 1600), 160'000);
}

TEST(refill_is_handed_out_over_its_second)
{
    // Two thirds of the reserve are held back at first.
    const double not_due = 160'000 * 2.0 / 3 / 2;
    assert_near(make<ShortBudget>(500).headroom(0, 1600), not_due + (160'000 - not_due) / 10);
}

TEST(quiet_host_stays_quiet_in_a_loud_network_and_a_spread_flood_is_loud)
{
    auto &budget = make<ShortBudget>();
    budget.headroom(0, 400'000, true);
    budget.query.client = Address::ipv4(host + 1);
    assert_near(budget.headroom(0, 1600), 16'000);
    assert_near(budget.headroom(1, 1600), 32'000);

    auto &spread = make<ShortBudget>();
    for (std::uint32_t number = 1; number < 100; ++number) {
        spread.query.client = Address::ipv4(host + number);
        spread.headroom(0, 1600, true);
    }
    spread.query.client = Address::ipv4(host);
    assert_near(spread.headroom(1, 1600), 320'000);
}

TEST(small_responses_come_first_in_their_network_up_to_three_quarters_of_its_rate)
{
    auto &budget = make<ShortBudget>();
    budget.headroom(0, 400'000, true);
    unsigned first = 0;
    while (first < 20'000 && budget.headroom(0, 40, true) == 0) {
        ++first;
    }
    assert_int_equal(first, 3 * 120'000 / 40);
    assert_true(make<ShortBudget>().headroom(1, 40) != 0);
}

TEST(address_with_credit_for_the_whole_response_leaves_half_of_the_account)
{
    auto &budget = make<ShortBudget>();
    ClientCredit(budget.limiter.own_commons, budget.query).earn({.size = 520});
    budget.become_known();
    assert_int_equal(budget.headroom(1, 1000), 2'560'000 - 960'000);
    assert_int_equal(budget.headroom(1, 1001), 0);
}

TEST(known_clients_of_quiet_networks_come_first_for_a_quarter_of_a_wider_rung)
{
    auto &budget = make<ShortBudget>(500);
    const auto first_of = [&budget](std::uint32_t networks) {
        unsigned first = 0;
        for (std::uint32_t number = 0; number < 200; ++number) {
            budget.query.client = Address::ipv4((host & ~0xffffU) + (number % networks << 8) + 1);
            budget.become_known();
            first += budget.headroom(2, 1000) == 0 && budget.headroom(2, 1000, true) == 0 ? 1U : 0U;
        }
        return first;
    };
    // The share holds a sixteenth of a second and one full response.
    assert_int_equal(first_of(200), (640'000 / 16 + 1232) / 1000);
    budget.query.now += 50;
    assert_int_equal(first_of(200), 640'000 / 20 / 1000);

    auto &alone = make<ShortBudget>();
    alone.become_known();
    assert_true(alone.headroom(0, 1000) != 0);
    assert_true(alone.headroom(2, 30'000) == 0 && alone.headroom(2, 30'001) != 0);
}

TEST(known_client_of_a_loud_network_does_not_come_first)
{
    auto &budget = make<ShortBudget>();
    budget.query.client = Address::ipv4(host + 256);
    budget.headroom(2, 100'000, true);
    budget.query.client = Address::ipv4(host);
    budget.become_known();
    assert_int_equal(budget.headroom(2, 1000), 0);
    budget.query.client = Address::ipv4(host + 257);
    budget.become_known();
    assert_true(budget.headroom(2, 1000) != 0);
}

TEST(signed_responses_are_quiet_beside_very_many_small_ones)
{
    auto &budget = make<ShortBudget>();
    for (int round = 0; round < 1000; ++round) {
        budget.headroom(0, 40, true);
    }
    budget.is_signed = true;
    assert_near(budget.headroom(0, 1600), 16'000);
}
