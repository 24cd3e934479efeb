// Which limited responses slip, and in what form.
#include "rrl_core/table/slip_counter.hpp"
#include "tests/unit/support/rig.hpp"

#include <random>

TEST(every_nth_limited_response_slips)
{
    assert_string_equal(Rig::only("rate-limit=2 burst=1 slip=0").pattern(8), "SSDDDDDD");
    assert_string_equal(Rig::only("rate-limit=2 burst=1 slip=1").pattern(8), "SSTTTTTT");
    assert_string_equal(Rig::only("rate-limit=2 burst=1 slip=2").pattern(8), "SSDTDTDT");
    assert_string_equal(Rig::only("rate-limit=2 burst=1 slip=3").pattern(8), "SSDDTDDT");
}

TEST(slip_100_lets_the_hundredth_through)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1 slip=100");
    rig.sent(100);
    assert_int_equal(rig.counter("slipped"), 0);
    assert_string_equal(rig.pattern(2), "TD");
}

TEST(two_floods_in_step_both_get_their_slips)
{
    // Two accounts share a count once in 2,048 secrets, so one of two tries must do.
    bool fair = false;
    for (int attempt = 0; attempt < 2 && !fair; ++attempt) {
        const Rig &rig = Rig::only("rate-limit=1 burst=1 slip=2");
        int slips[2] = {};
        for (int index = 0; index < 42; ++index) {
            const Ask ask{.name = index % 2 == 0 ? "a.example" : "b.example"};
            slips[index % 2] += rig.verdict(ask) == XRRL_SLIP_TRUNCATE ? 1 : 0;
        }
        fair = slips[0] == 10 && slips[1] == 10;
    }
    assert_true(fair);
}

TEST(error_slips_unchanged_unless_it_carries_records)
{
    const char *options = "rate-limit=1 burst=1 slip=2";
    assert_string_equal(Rig::only(options).pattern(5, {.kind = XRRL_ERROR}), "SDUDU");
    const Ask large{.kind = XRRL_ERROR, .response_flags = XRRL_RESPONSE_HAS_RECORDS};
    assert_string_equal(Rig::only(options).pattern(5, large), "SDTDT");
}

TEST(error_longer_than_its_query_is_cut_down)
{
    const char *options = "rate-limit=1 burst=1";
    assert_string_equal(Rig::only(options).pattern(2, {.kind = XRRL_ERROR, .response_size = 41}),
                        "ST");
}

TEST(client_cookie_turns_truncation_into_badcookie)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1 slip=2");
    assert_string_equal(rig.pattern(5, {.cookie = XRRL_COOKIE_CLIENT_ONLY}), "SDBDB");
}

TEST(counters_follow_the_verdicts)
{
    const Rig &rig = Rig::only("rate-limit=2 burst=1 slip=3");
    rig.sent(8, {.response_size = 540});
    rig.sent(3, {.cookie = XRRL_COOKIE_VALID});
    rig.sent(7, {.transport = XRRL_TCP});
    assert_int_equal(rig.counter("passed"), 2);
    assert_int_equal(rig.counter("slipped"), 2);
    assert_int_equal(rig.counter("dropped"), 4);
    assert_int_equal(rig.counter("exempt"), 3);
    assert_int_equal(rig.counter("saved-bytes"), 4 * 540 + 2 * 500);
}

TEST(dry_run_counts_but_sends_everything)
{
    for (const char *spelling : {"dry-run", "log-only", "report-only"}) {
        const Rig &rig = Rig::only(text("rate-limit=2 burst=1 slip=2 %s=on", spelling));
        assert_int_equal(rig.sent(10), 10);
        assert_int_equal(rig.counter("slipped"), 4);
        assert_int_equal(rig.counter("dropped"), 4);
        assert_int_equal(rig.reason(), XRRL_REASON_RESPONSE);
    }
}

namespace {

constexpr const char *recommended =
    "recommended=on rate-limit=1 burst=1 window=3600 retry-credit=0";
constexpr Ask over_tcp{.transport = XRRL_TCP};

// Of 100 responses of a flow that is in debt.
std::uint64_t slipped_of_100(const Rig &rig, const Ask &ask = {})
{
    rig.sent(10, ask);
    const std::uint64_t before = rig.counter("slipped");
    assert_int_equal(rig.sent(100, ask), 0);
    return rig.counter("slipped") - before;
}

} // namespace

TEST(address_that_has_used_a_stream_always_slips_in_the_recommended_policy)
{
    const auto slipped_after = [](const char *options, const Ask &first, const Ask &ask = {}) {
        const Rig &rig = Rig::with(text("%s %s", recommended, options));
        rig.verdict(first);
        return slipped_of_100(rig, ask);
    };
    assert_int_equal(slipped_after("slip=10", over_tcp), 100);
    assert_int_equal(slipped_after("slip=10", over_tcp, {.kind = XRRL_ERROR}), 100);
    assert_int_equal(slipped_after("slip=10", {}), 10);
    assert_int_equal(slipped_after("slip=10", {}, {.kind = XRRL_ERROR}), 10);
    assert_int_equal(slipped_after("slip=10", over_tcp, {.client = "192.0.2.10"}), 10);
    assert_int_equal(
        slipped_after("slip=10", {.transport = XRRL_QUIC, .query_flags = XRRL_QUERY_UNVALIDATED}),
        10);
    assert_int_equal(slipped_after("slip=0", over_tcp), 0);
    const Ask ipv6{.client = "2001:db8::1", .transport = XRRL_TCP};
    assert_int_equal(slipped_after("slip=10", ipv6, {.client = "2001:db8::2"}), 100);
    assert_int_equal(slipped_after("slip=10", ipv6, {.client = "2001:db8:0:1::1"}), 10);
}

TEST(section_that_names_its_limits_slips_every_nth_for_anybody)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1 slip=10");
    rig.verdict(over_tcp);
    assert_int_equal(slipped_of_100(rig), 10);
}

TEST(returning_address_outlasts_a_reload_a_crowd_of_streams_and_a_pause_of_under_two_hours)
{
    Rig &rig = Rig::with(text("%s slip=2 table-size=1009", recommended));
    rig.verdict(over_tcp);
    rig.now += 1000;
    rig.verdict(over_tcp);
    for (unsigned host = 0; host < 20'000; ++host) {
        rig.verdict({.client = text("2001:%x::1", host), .transport = XRRL_TCP});
    }
    rig.configure(text("%s slip=10 table-size=1009", recommended));
    rig.now += 7'199'000;
    assert_int_equal(slipped_of_100(rig), 100);
    rig.now += 1000;
    assert_int_equal(slipped_of_100(rig), 10);
}

TEST(one_providers_streams_leave_room_for_other_clients)
{
    const Rig &rig = Rig::with(text("%s slip=10 table-size=1009", recommended));
    for (unsigned host = 0; host < 20'000; ++host) {
        rig.verdict({.client = text("2001:db8:%x::1", host), .transport = XRRL_TCP});
    }
    unsigned known = 0;
    for (unsigned network = 0; network < 100; ++network) {
        const char *client = text("10.%u.0.1", network);
        rig.verdict({.client = client, .transport = XRRL_TCP});
        known += slipped_of_100(rig, {.client = client}) == 100 ? 1U : 0U;
    }
    assert_in_range(known, 80, 100);
}

TEST(light_client_gets_its_share_of_slips_with_any_number_of_workers)
{
    std::mt19937_64 random(1);
    for (const unsigned workers : {1U, 2U, 16U, 64U}) {
        for (const std::uint8_t slip : {std::uint8_t{2}, std::uint8_t{5}, std::uint8_t{10}}) {
            const xrrl::SlipCounter counter(
                make<std::vector<xrrl::SlipCounter::Counts>>(workers + 1));
            unsigned slips = 0;
            for (std::uint64_t client = 0; client < 500; ++client) {
                for (int response = 0; response < 20; ++response) {
                    const auto worker = static_cast<unsigned>(random() % workers);
                    slips +=
                        counter.is_turn(worker, client << xrrl::Owner::key_shift, slip) ? 1U : 0U;
                }
            }
            // In percent of a fair share.
            assert_in_range(slips * slip / 100, workers == 1 ? 100 : 95, workers == 1 ? 100 : 145);
        }
    }
}
