// A network receives no more than the bytes sent in its name, plus the budget.
#include "rrl_core/base/basics.hpp"
#include "tests/unit/fleet/model_fleet.hpp"
#include "tests/unit/support/excess.hpp"
#include "tests/unit/support/rig.hpp"

#include <map>
#include <random>

using namespace xrrl;

namespace {

struct Findings {
    unsigned breaches = 0;
    unsigned limited = 0;
};

Findings try_random_setup(unsigned seed)
{
    std::mt19937 random(seed);
    const auto below = [&random](unsigned bound) {
        return static_cast<unsigned>(random() % bound);
    };
    const unsigned rate = 200 + below(20000);
    const unsigned burst = 1 + below(4);
    const auto options = [&, table = 1U << below(13)] {
        std::string words =
            text("recommended=off bytes-per-second=%u burst=%u table-size=%u slip=%u window=%u",
                 rate, burst, table, below(3), below(3));
        for (const char *name : {"rate-limit", "errors-per-second", "address-rate-limit",
                                 "all-per-second", "qps-scale", "retry-credit"}) {
            words += below(3) == 0 ? text(" %s=%u", name, 1 + below(200)) : "";
        }
        return words;
    };
    Rig rig;
    rig.configure(options());
    const unsigned spread = 1U << below(9);
    const bool ipv6 = below(2) == 0;
    const unsigned largest = below(3) == 0 ? 60 : 4000;
    std::map<std::pair<unsigned, unsigned>, Excess> excesses;
    Findings findings;
    for (int step = 0; step < 8000; ++step) {
        rig.now += below(500) == 0 ? below(3000) : below(4) / 3;
        if (step % 3000 == 2999) {
            rig.configure(options());
        }
        // The two halves of `network` choose the middle rung and the client's network within it.
        const unsigned network = below(spread);
        const std::string client =
            ipv6 ? "2001:db8:" + std::to_string(network / 16) + ":" + std::to_string(network % 16) +
                       "00::1"
                 : "198.18." + std::to_string(network) + "." + std::to_string(below(256));
        const std::string name = "n" + std::to_string(below(1000)) + ".example";
        Ask ask{client.c_str(), name.c_str(), below(5), static_cast<std::uint16_t>(below(300))};
        ask.query_size = 30 + below(100);
        ask.response_size = 30 + below(below(2) == 0 ? 200 : largest);
        ask.response_flags = below(2) == 0 ? XRRL_RESPONSE_HAS_RECORDS : 0;

        const xrrl_verdict_t verdict = rig.verdict(ask);
        const double gain = std::max(0.0, double{0.0 + ask.response_size} - ask.query_size);
        findings.limited += verdict != XRRL_SEND ? 1U : 0U;
        findings.breaches += verdict == XRRL_SLIP_UNCHANGED && gain > 0 ? 1U : 0U;
        for (const auto &rung : {std::pair{1U, network}, {4U, network / 16}, {16U, 0U}}) {
            const bool holds = excesses[rung].stays_within(rig.now, verdict == XRRL_SEND ? gain : 0,
                                                           rate * rung.first, burst);
            findings.breaches += holds ? 0U : 1U;
        }
    }
    return findings;
}

} // namespace

TEST(promise_holds_for_any_options_sizes_table_and_traffic)
{
    unsigned limited = 0;
    for (unsigned seed = 1; seed <= 120; ++seed) {
        const Findings findings = try_random_setup(seed);
        assert_int_equal(findings.breaches, 0);
        assert_in_range(findings.limited, 0, 7999);
        limited += findings.limited;
    }
    assert_true(limited > 120 * 2000);
}

// Whatever the store says, and however full the table is.
TEST(promise_holds_for_each_member_of_a_fleet)
{
    for (unsigned seed = 1; seed <= 40; ++seed) {
        std::mt19937 random(seed);
        constexpr std::uint32_t budget = 20'000;
        constexpr std::uint32_t networks = 12;
        auto &fleet = make<ModelFleet>(ModelFleet::Settings{2, budget, 3U << random() % 4});
        std::array<Excess, networks> excesses{};
        std::array<Millis, networks> next_burst{};
        unsigned breaches = 0;
        const auto drawn = fleet.run([&] {
            const auto network = static_cast<std::uint32_t>(random() % networks);
            std::uint64_t gain = 0;
            if (fleet.now >= next_burst[network]) {
                next_burst[network] = fleet.now + random() % 3000;
                for (auto left = random() % 4 == 0 ? 200 : random() % 3; left > 0; --left) {
                    gain += fleet.members[0].sends(network << 24 | 1, fleet.now) ? Member::cost : 0;
                }
            }
            breaches +=
                excesses[network].stays_within(fleet.now, static_cast<double>(gain), budget, 4)
                    ? 0U
                    : 1U;
            return gain;
        });
        assert_int_equal(breaches, 0);
        assert_true(drawn > 50);
    }
}

TEST(two_seconds_of_allowance_can_meet_at_a_boundary)
{
    Rig &rig = Rig::only("rate-limit=10");
    rig.sent(1);
    rig.now += 1999;
    unsigned sent = rig.sent(100);
    rig.now += 1;
    sent += rig.sent(100);
    assert_int_equal(sent, 10 * (4 + 1));
}

TEST(with_a_burst_of_one_large_answers_get_the_whole_rate_and_small_ones_still_pass)
{
    Rig &rig = Rig::only("bytes-per-second=6000 burst=1");
    for (int second = 0; second < 3; ++second, rig.now += 1000) {
        assert_int_equal(rig.sent(99, {.query_size = 50, .response_size = 1050}), 6);
    }
    rig.sent(99, {.query_size = 50, .response_size = 1050});
    assert_int_equal(rig.sent(99, {.query_size = 50, .response_size = 100}), 40);
}
