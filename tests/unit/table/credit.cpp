// retry-credit: what earns it, and what it pays for.
#include "rrl_core/config/policy.hpp"
#include "rrl_core/system/files.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

// With slip 0 there are no checks, so the counts are exact.
constexpr const char *exact = "rate-limit=1 burst=1 window=3600 slip=0 retry-credit=10";
constexpr Ask udp{.response_size = 100};
constexpr Ask tcp{.transport = XRRL_TCP, .response_size = 100};

unsigned sent_after(const Ask &retry, const Ask &ask = udp, const char *options = exact)
{
    const Rig &rig = Rig::only(options);
    rig.verdict(retry);
    return rig.sent(100, ask);
}

constexpr Ask large{.response_size = 1200};
constexpr Ask large_retry{.transport = XRRL_TCP, .response_size = 1200};

// Of an address that has an account, but too little in it.
Rig &after_slips(unsigned slips)
{
    Rig &rig = Rig::only("bytes-per-second=1 retry-credit=1000");
    rig.verdict({.transport = XRRL_TCP, .response_size = 1});
    assert_int_equal(rig.sent(slips, large), 0);
    return rig;
}

} // namespace

TEST(retry_earns_its_size_times_the_option)
{
    const Rig &rig = Rig::only(exact);
    rig.sent(2, tcp);
    assert_int_equal(rig.sent(1, udp), 1);
    assert_int_equal(rig.reason(udp), XRRL_REASON_CREDITED);
    assert_int_equal(rig.sent(100, udp), 19);
    assert_int_equal(rig.counter("credited"), 20);
    assert_int_equal(rig.counter("passed"), 21);
}

TEST(only_ordinary_responses_over_a_proven_stream_earn)
{
    assert_int_equal(sent_after({.transport = XRRL_TLS, .response_size = 100}), 11);
    assert_int_equal(sent_after({.transport = XRRL_QUIC, .response_size = 100}), 11);
    assert_int_equal(
        sent_after(
            {.transport = XRRL_QUIC, .query_flags = XRRL_QUERY_UNVALIDATED, .response_size = 100}),
        1);
    assert_int_equal(sent_after({.response_flags = XRRL_RESPONSE_TRANSFER,
                                 .transport = XRRL_TCP,
                                 .response_size = 100}),
                     1);
    assert_int_equal(sent_after({.cookie = XRRL_COOKIE_VALID, .response_size = 100}), 1);
}

TEST(whatever_can_slip_earns_up_to_the_size_that_udp_would_have_carried)
{
    assert_int_equal(sent_after({.transport = XRRL_TCP, .response_size = 5000}, large), 11);
    assert_int_equal(sent_after({.kind = XRRL_ERROR, .transport = XRRL_TCP, .response_size = 100}),
                     11);
}

TEST(credit_outlasts_a_stale_reading_of_the_clock)
{
    for (const Millis stale : {400U, 600U, 5000U, 200'000U}) {
        Rig &rig = Rig::only("bytes-per-second=1 slip=0 retry-credit=1000");
        rig.verdict(tcp);
        rig.now -= stale;
        assert_int_equal(rig.sent(1, udp), 1);
        rig.now += stale;
        assert_int_equal(rig.sent(2000, udp), 999);
    }
}

TEST(credit_belongs_to_an_address_or_a_64)
{
    assert_int_equal(sent_after(tcp, {.client = "192.0.2.10", .response_size = 100}), 1);
    const Ask retry{.client = "2001:db8::1", .transport = XRRL_TCP, .response_size = 100};
    assert_int_equal(sent_after(retry, {.client = "2001:db8::2", .response_size = 100}), 11);
    assert_int_equal(sent_after(retry, {.client = "2001:db8:0:1::1", .response_size = 100}), 1);
}

TEST(credit_is_off_in_a_section_that_names_its_limits)
{
    assert_int_equal(sent_after(tcp, udp, "rate-limit=1 burst=1 slip=0"), 1);
    assert_int_equal(Policy(Config{}).limits.retry_credit, 64);
}

TEST(credit_overrules_bytes_but_no_hard_cap)
{
    const auto sent_with = [](const char *limit) {
        return sent_after(tcp, udp, text("burst=1 slip=0 retry-credit=10 %s", limit));
    };
    assert_int_equal(sent_with("bytes-per-second=1"), 10);
    assert_int_equal(sent_with("total-bytes-per-second=1"), 10);
    assert_int_equal(sent_with("rate-limit=1 all-per-second=3"), 3);
    assert_int_equal(sent_with("rate-limit=1 address-rate-limit=3 instant-limit=3"), 3);

    const Rig &rig = Rig::only("burst=1 retry-credit=10 requests-per-second=3");
    rig.verdict(tcp);
    assert_int_equal(rig.admitted(100), 3);
}

TEST(credit_is_capped_and_fades)
{
    const auto left_after = [](Millis wait) {
        Rig &rig = Rig::only("bytes-per-second=1 slip=0 retry-credit=1000");
        rig.sent(100, {.transport = XRRL_TCP, .response_size = 1024});
        rig.now += wait;
        return rig.sent(9000, {.response_size = 1024});
    };
    assert_int_equal(left_after(0), 8192);
    assert_int_equal(left_after(120'000), 2048);
    assert_int_equal(left_after(180'000), 0);
}

TEST(checks_slip_even_where_others_are_dropped)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1 window=3600 slip=100 retry-credit=18");
    rig.sent(1000, tcp);
    rig.sent(5000, udp);
    assert_in_range(rig.counter("slipped"), 380, 620);
    assert_int_equal(rig.counter("dropped"), 0);
    assert_int_equal(rig.counter("limited[retry-credit]"), rig.counter("slipped"));
}

TEST(retries_of_a_shortfall_earn_less_and_less)
{
    const auto earned_after = [](unsigned slips) {
        const Rig &rig = after_slips(slips);
        rig.verdict(large_retry);
        return rig.sent(1100, large);
    };
    assert_int_equal(earned_after(1), 1000);
    assert_int_equal(earned_after(5), 250);
    assert_int_equal(earned_after(100), 2);
}

TEST(each_retry_that_comes_lets_the_next_earn_more)
{
    const Rig &rig = after_slips(5);
    rig.sent(5, large_retry);
    // Less a byte for each check, which is also not sent.
    assert_in_range(rig.sent(4000, large), 3249, 250 + 500 + 500 + 1000 + 1000);
}

TEST(retries_that_do_not_come_are_given_up)
{
    Rig &rig = after_slips(100);
    rig.now += 10'000;
    rig.verdict(large_retry);
    assert_int_equal(rig.sent(1100, large), 1000);
}

TEST(client_that_returns_after_a_minute_is_a_stranger_again)
{
    Rig &rig = after_slips(0);
    rig.now += 60'000;
    rig.sent(100, large);
    rig.verdict(large_retry);
    assert_int_equal(rig.sent(1100, large), 1000);
}

TEST(debt_is_cancelled_within_a_minute_however_the_flood_goes_on)
{
    Rig &rig = after_slips(100);
    rig.verdict(large_retry);
    for (int step = 0; step <= 120; ++step, rig.now += 500) {
        rig.sent(100, large);
    }
    rig.verdict(large_retry);
    assert_in_range(rig.sent(1100, large), 999, 1000);
}

TEST(slips_cost_nothing_until_the_first_retry_has_come)
{
    const Rig &rig = after_slips(500);
    rig.verdict(large_retry);
    assert_int_equal(rig.sent(22, large), 2);
    rig.sent(10, large_retry);
    assert_int_equal(rig.sent(1, large), 0);
    rig.sent(1, large_retry);
    assert_int_equal(rig.sent(1, large), 1);
}

TEST(checks_stay_out_of_the_log_and_the_top_list_but_a_later_flood_does_not)
{
    const char *path = scratch_path("status");
    Rig &rig = Rig::only(text("rate-limit=1 burst=1 retry-credit=64 status-file=%s", path));
    const auto is_listed = [&] {
        rig.now += 2000;
        xrrl_limiter_maintain(rig.limiter);
        return read_text_file(path, 1 << 20).find("xrrl_client_") != std::string::npos;
    };
    rig.sent(10, tcp);
    rig.sent(500, udp);
    assert_true(rig.counter("slipped") > 0 && !is_listed() && rig.log.empty());
    rig.sent(500, udp);
    assert_true(is_listed());
    assert_contains(rig.log.at(0).c_str(), "limiting 192.0.2.0/24");
}

TEST(a_crowd_of_streams_displaces_neither_a_busy_resolver_nor_a_flood)
{
    const Rig &rig = Rig::only(text("%s table-size=101", exact));
    const Ask flood{.client = "198.51.100.1"};
    rig.sent(5, tcp);
    rig.sent(5, flood);
    for (unsigned host = 0; host < 5000; ++host) {
        rig.verdict({.client = text("2001:db8:%x::1", host), .transport = XRRL_TCP});
    }
    assert_int_equal(rig.sent(5, flood), 0);
    assert_int_equal(rig.sent(100, udp), 51);
}
