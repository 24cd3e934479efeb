// Which limited responses slip, and in what form.
#include "tests/unit/support/rig.hpp"

TEST(every_nth_limited_response_slips)
{
    assert_string_equal(Rig::with("rate-limit=2 burst=1 slip=0").pattern(8), "SSDDDDDD");
    assert_string_equal(Rig::with("rate-limit=2 burst=1 slip=1").pattern(8), "SSTTTTTT");
    assert_string_equal(Rig::with("rate-limit=2 burst=1 slip=2").pattern(8), "SSDTDTDT");
    assert_string_equal(Rig::with("rate-limit=2 burst=1 slip=3").pattern(8), "SSDDTDDT");
}

TEST(slip_100_lets_the_hundredth_through)
{
    const Rig &rig = Rig::with("rate-limit=1 burst=1 slip=100");
    rig.sent(100);
    assert_int_equal(rig.counter("slipped"), 0);
    assert_string_equal(rig.pattern(2), "TD");
}

TEST(two_floods_in_step_both_get_their_slips)
{
    // Two accounts share a count once in 2,048 secrets, so one of two tries must do.
    bool fair = false;
    for (int attempt = 0; attempt < 2 && !fair; ++attempt) {
        const Rig &rig = Rig::with("rate-limit=1 burst=1 slip=2");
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
    assert_string_equal(Rig::with(options).pattern(5, {.kind = XRRL_ERROR}), "SDUDU");
    const Ask large{.kind = XRRL_ERROR, .response_flags = XRRL_RESPONSE_HAS_RECORDS};
    assert_string_equal(Rig::with(options).pattern(5, large), "SDTDT");
}

TEST(error_longer_than_its_query_is_cut_down)
{
    const char *options = "rate-limit=1 burst=1";
    assert_string_equal(Rig::with(options).pattern(2, {.kind = XRRL_ERROR, .response_size = 41}),
                        "ST");
}

TEST(client_cookie_turns_truncation_into_badcookie)
{
    const Rig &rig = Rig::with("rate-limit=1 burst=1 slip=2");
    assert_string_equal(rig.pattern(5, {.cookie = XRRL_COOKIE_CLIENT_ONLY}), "SDBDB");
}

TEST(counters_follow_the_verdicts)
{
    const Rig &rig = Rig::with("rate-limit=2 burst=1 slip=3");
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
        const Rig &rig = Rig::with(text("rate-limit=2 burst=1 slip=2 %s=on", spelling));
        assert_int_equal(rig.sent(10), 10);
        assert_int_equal(rig.counter("slipped"), 4);
        assert_int_equal(rig.counter("dropped"), 4);
        assert_int_equal(rig.reason(), XRRL_REASON_RESPONSE);
    }
}
