// The replacement rule.
#include "tests/unit/support/small_table.hpp"

using namespace xrrl;

TEST(one_bucket_limits_its_account_and_leaves_others_untracked)
{
    const SmallTable small(1);
    assert_true(small.charge(1, 40) == Charge::granted);
    assert_true(small.charge(1) == Charge::refused);
    assert_true(small.charge(2, 100) == Charge::untracked);
    assert_true(small.charge(1) == Charge::refused);
}

TEST(newcomer_replaces_an_idle_account_first)
{
    SmallTable small(4);
    small.charge(1, 15);
    small.charge(2, 15);
    small.charge(3, 10);
    small.now += 1000;
    small.charge(4);
    small.charge(5);
    assert_false(small.holds(3));
    assert_true(small.holds(1) && small.holds(2) && small.holds(4) && small.holds(5));
}

TEST(newcomer_replaces_the_least_used_account)
{
    const SmallTable small(4);
    small.charge(1, 9);
    small.charge(2, 4);
    small.charge(3, 3);
    small.charge(4, 30);
    small.charge(5);
    assert_false(small.holds(3));
    assert_true(small.holds(1) && small.holds(2) && small.holds(4) && small.holds(5));
}

TEST(use_is_measured_against_each_accounts_own_rate)
{
    SmallTable small(2);
    small.charge(1, 5);
    small.allowance = Allowance::of(1000, 4000);
    small.charge(2, 100);
    small.charge(3);
    assert_true(small.holds(1));
    assert_false(small.holds(2));
}

TEST(limited_account_stays_even_just_after_a_refill)
{
    SmallTable small(1);
    small.allowance = Allowance::of(10, 10);
    small.charge(1, 11);
    small.now += 1000;
    assert_true(small.charge(2) == Charge::untracked);
    small.now += 1000;
    assert_true(small.charge(2) == Charge::granted);
}

TEST(account_in_debt_stays_until_it_is_paid)
{
    SmallTable small(1);
    small.allowance = Allowance::of(10, 10, 150);
    small.charge(1, 1000);
    small.now += 15'000;
    assert_true(small.charge(2) == Charge::untracked);
    small.now += 3000;
    assert_true(small.charge(2) == Charge::granted);
}

TEST(newcomer_never_inherits_what_was_used)
{
    const SmallTable small(1);
    for (int number = 1; number < 40; ++number) {
        assert_true(small.charge(number, 40) == Charge::granted);
    }
    assert_true(small.charge(39) == Charge::refused);
}

TEST(newcomer_inherits_nothing_through_owners_that_were_never_charged)
{
    for (int uncharged = 0; uncharged < 20; ++uncharged) {
        const SmallTable small(1);
        small.charge(1, 40);
        for (int number = 2; number < 2 + uncharged; ++number) {
            assert_non_null(small.table.find_or_open(small.table.locate(SmallTable::key(number)),
                                                     small.allowance, Instant(small.now)));
        }
        assert_true(small.charge(100, 40) == Charge::granted);
    }
}

TEST(yielding_account_never_displaces_one_in_use)
{
    SmallTable small(1);
    assert_true(small.charge(-1, 42) == Charge::refused);
    assert_true(small.charge(1) == Charge::granted);
    assert_true(small.charge(-1) == Charge::untracked);
    small.now += 1000;
    assert_true(small.charge(-1) == Charge::granted);
}

TEST(kept_account_in_use_is_never_displaced)
{
    SmallTable small(4);
    small.charge(first_kept);
    small.charge(first_kept + 1);
    for (int number = 1; number < 20; ++number) {
        small.charge(number, 30);
        small.charge(first_kept + 1 + number);
    }
    assert_true(small.holds(first_kept) && small.holds(first_kept + 1) && small.holds(19));
    small.now += 1000;
    small.charge(20);
    assert_false(small.holds(first_kept));
}

TEST(kept_accounts_without_a_place_share_one_allowance)
{
    SmallTable small(1);
    assert_true(small.charge(first_kept, 30) == Charge::granted);
    assert_true(small.charge(first_kept + 1, 10) == Charge::granted);
    assert_true(small.charge(first_kept + 1) == Charge::refused);
    small.table.refund(SmallTable::key(first_kept), small.allowance, 1, Instant(small.now));
    assert_true(small.charge(first_kept) == Charge::granted);
    small.now += 1000;
    assert_true(small.charge(first_kept, 10) == Charge::granted);
    assert_true(small.charge(first_kept) == Charge::refused);
}

TEST(kept_account_that_finds_a_place_brings_what_it_has_used)
{
    SmallTable small(3);
    small.charge(first_kept);
    assert_true(small.charge(first_kept + 1, 40) == Charge::granted);
    small.now += 1000;
    assert_true(small.charge(first_kept + 1, 10) == Charge::granted);
    assert_true(small.holds(first_kept + 1));
    assert_true(small.charge(first_kept + 1) == Charge::refused);
}

TEST(account_is_idle_by_the_rate_of_its_last_charge)
{
    SmallTable small(3);
    small.allowance = Allowance::of(1000, 4000);
    small.charge(first_kept);
    small.allowance = Allowance::of(10, 40);
    small.charge(first_kept, 30);
    small.now += 1000;
    small.charge(first_kept + 1);
    assert_true(small.holds(first_kept));
}

TEST(full_table_sends_and_counts_untracked)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1 table-size=11");
    unsigned limited = 0;
    for (int index = 0; index < 500; ++index) {
        limited += rig.sent(2, {.name = text("n%d", index)}) == 1 ? 1U : 0U;
    }
    assert_int_equal(limited, 11);
    assert_int_equal(rig.counter("untracked"), 2 * (500 - 11));
    assert_int_equal(rig.counter("passed"), 1000 - 11);
    assert_int_equal(rig.reason(), XRRL_REASON_UNTRACKED);
}

TEST(flood_stays_limited_in_a_small_table_under_a_spray)
{
    Rig &rig = Rig::only("rate-limit=20 table-size=1009");
    unsigned sent = 0;
    for (int step = 0; step < 2000; ++step, rig.now += 2) {
        const unsigned now_sent = rig.sent(1);
        sent += step >= 1000 ? now_sent : 0;
        for (int other = 0; other < 40; ++other) {
            rig.sent(1, {.scope = static_cast<std::uint64_t>(1 + step * 40 + other)});
        }
    }
    assert_int_equal(sent, 2 * 20);
}

TEST(account_that_a_fleet_opens_brings_what_it_has_used_in_the_overflow)
{
    auto &small = make<SmallTable>(4U);
    for (int number = first_kept; number < first_kept + 3; ++number) {
        small.charge(number, number == first_kept + 2 ? 40 : 1);
    }
    small.now += 1000;
    const BucketRef ref = small.table.locate(SmallTable::key(first_kept + 2));
    assert_non_null(small.table.find_or_open(ref, small.allowance, Instant(small.now)));
    assert_true(small.charge(first_kept + 2, 10) == Charge::granted);
    assert_true(small.charge(first_kept + 2) == Charge::refused);
}

TEST(key_of_empty_buckets_is_untracked)
{
    const SmallTable small(4);
    small.charge(1);
    const Instant after_100_days(small.now + 100ULL * 86400 * 1000);
    assert_true(small.table.charge(0, small.allowance, {}, after_100_days) == Charge::untracked);
}

TEST(account_of_a_dry_run_gives_way_first_however_much_it_has_used)
{
    const SmallTable small(2);
    small.charge(1);
    small.charge(-1, 30);
    small.charge(2);
    assert_true(small.holds(1) && small.holds(2));
}

TEST(dry_run_replaces_the_least_used_of_its_own_accounts)
{
    const SmallTable small(2);
    small.charge(-1, 30);
    small.charge(-2, 3);
    small.charge(-3);
    assert_true(small.holds(-1) && small.holds(-3));
}

TEST(account_that_opens_without_room_for_its_first_charge_is_charged_nothing)
{
    const SmallTable small(1);
    const Instant now(small.now);
    assert_true(small.table.charge(SmallTable::key(1), small.allowance, {41}, now) ==
                Charge::refused);
    assert_true(small.charge(1, 40) == Charge::granted);
}

TEST(table_with_no_bucket_for_kept_accounts_limits_them_in_the_overflow)
{
    const SmallTable small(2);
    assert_true(small.charge(first_kept, 40) == Charge::granted);
    assert_true(small.charge(first_kept) == Charge::refused && !small.holds(first_kept));
}
