// Tokens, refill, debt and time.
#include "tests/unit/support/rig.hpp"

TEST(account_opens_with_burst_times_rate)
{
    assert_int_equal(Rig::only("rate-limit=5").sent(100), 20);
    assert_int_equal(Rig::only("rate-limit=5 burst=1").sent(100), 5);
    assert_int_equal(Rig::only("rate-limit=5 burst=60").sent(400), 300);
}

TEST(refill_comes_each_whole_second_after_opening)
{
    Rig &rig = Rig::only("rate-limit=5");
    rig.sent(100);
    rig.now += 999;
    assert_int_equal(rig.sent(100), 0);
    rig.now += 1;
    assert_int_equal(rig.sent(100), 5);
    rig.now += 2999;
    assert_int_equal(rig.sent(100), 10);
    rig.now += 1;
    assert_int_equal(rig.sent(100), 5);
}

TEST(refill_stops_at_the_cap)
{
    Rig &rig = Rig::only("rate-limit=5");
    rig.sent(100);
    rig.now += 3'600'000;
    assert_int_equal(rig.sent(100), 20);
}

TEST(debt_must_be_paid_before_anything_is_sent)
{
    Rig &rig = Rig::only("rate-limit=5 burst=1 window=10");
    assert_int_equal(rig.sent(5 + 12), 5);
    rig.now += 2000;
    assert_int_equal(rig.sent(1), 0);
    rig.now += 1000;
    assert_int_equal(rig.sent(10), 2);
}

TEST(debt_stops_at_window_times_rate)
{
    for (const unsigned seconds : {3U, 4U}) {
        Rig &rig = Rig::only("rate-limit=5 burst=1 window=3");
        rig.sent(1000);
        rig.now += seconds * 1000UL;
        assert_int_equal(rig.sent(100), seconds == 3 ? 0 : 5);
    }
}

TEST(rate_one_sends_one_a_second)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1");
    for (int second = 0; second < 5; ++second, rig.now += 1000) {
        assert_int_equal(rig.sent(3), 1);
    }
}

TEST(largest_values_do_not_overflow)
{
    Rig &rig = Rig::only("rate-limit=2147483647 burst=60 window=3600 all-per-second=2147483647 "
                         "address-rate-limit=2147483647 bytes-per-second=2147483647 "
                         "requests-per-second=2147483647 qps-scale=2147483647");
    for (const std::uint64_t pause : {0UL, 1000UL, 1UL << 32, 1UL << 50}) {
        rig.now += pause;
        assert_int_equal(
            rig.sent(500,
                     {.kind = XRRL_NODATA, .unproven_zone = "example", .response_size = 65535}),
            500);
        assert_int_equal(rig.admitted(500), 500);
    }
}

TEST(largest_rate_is_still_a_limit)
{
    // Bytes are the only tokens that can be spent quickly enough to get there.
    Rig &rig = Rig::only("bytes-per-second=2147483647 burst=1");
    const Ask ask{.query_size = 32768, .response_size = 65536};
    assert_int_equal(rig.sent(90000, ask), (2147483647 + 2147483647L / 3) / 32768);
}

TEST(rate_zero_is_off)
{
    assert_int_equal(Rig::only("rate-limit=0").sent(1000), 1000);
}

TEST(earlier_timestamp_earns_no_credit)
{
    for (const std::uint64_t step : {1UL, 1000UL, 86'400'000UL}) {
        Rig &rig = Rig::only("rate-limit=5 burst=1");
        rig.now = 1'000'000'000;
        assert_int_equal(rig.sent(3), 3);
        rig.now -= step;
        assert_int_equal(rig.sent(10), 2);
        rig.now += step;
        assert_int_equal(rig.sent(10), 0);
        rig.now += 1000;
        assert_int_equal(rig.sent(10), 5);
    }
}

TEST(seconds_stay_whole_wherever_a_clock_could_wrap)
{
    for (const std::uint64_t edge : {2000UL, 1UL << 31, 1UL << 32, 1000UL << 23, 1000UL << 24,
                                     1000UL << 31, 1000UL << 32, 1UL << 63}) {
        Rig &rig = Rig::only("rate-limit=5");
        rig.now = edge - 2000;
        rig.sent(100);
        for (int second = 0; second < 4; ++second) {
            rig.now += 999;
            assert_int_equal(rig.sent(100), 0);
            rig.now += 1;
            assert_int_equal(rig.sent(100), 5);
        }
    }
}

TEST(account_left_for_months_is_full_again)
{
    for (const std::uint64_t days : {50UL, 97UL, 98UL, 194UL, 300UL}) {
        Rig &rig = Rig::only("rate-limit=5");
        rig.sent(100);
        rig.now += days * 86'400'000;
        assert_int_equal(rig.sent(100), 20);
    }
}
