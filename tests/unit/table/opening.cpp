// Accounts that open while another thread is at the same bucket, staged step by step.
#include "tests/unit/support/small_table.hpp"

using namespace xrrl;

TEST(thread_that_loses_a_bucket_leaves_the_winners_balance)
{
    SmallTable small(1);
    Bucket &bucket = small.buckets[0];
    const BucketState seen_by_both = bucket.snapshot();
    assert_true(small.charge(1, 40) == Charge::granted);
    assert_false(bucket.take_over(seen_by_both, small.successor(seen_by_both, 2)));
    assert_true(small.charge(1) == Charge::refused);
}

TEST(account_that_was_charged_since_it_seemed_idle_is_not_replaced)
{
    SmallTable small(3);
    Bucket &bucket = small.buckets[Table::kept_from];
    small.charge(first_kept);
    small.now += 1000;
    const BucketState idle = bucket.snapshot();
    assert_true(small.charge(first_kept, 40) == Charge::granted);
    assert_false(bucket.take_over(idle, small.successor(idle, first_kept + 1)));
    assert_true(small.charge(first_kept) == Charge::refused);
}

TEST(account_whose_opener_has_stalled_brings_what_it_has_used)
{
    SmallTable small(3);
    small.charge(first_kept);
    small.charge(first_kept + 1, 40);
    small.now += 1000;
    small.begin_to_open(Table::kept_from, first_kept + 1);
    assert_true(small.charge(first_kept + 1, 10) == Charge::granted);
    assert_true(small.charge(first_kept + 1) == Charge::refused);
}

TEST(account_that_is_opening_is_not_replaced)
{
    SmallTable small(1);
    small.begin_to_open(0, 1);
    assert_true(small.charge(2) == Charge::untracked);
    assert_true(small.holds(1));
}

TEST(bucket_that_is_opening_gives_way_to_an_open_twin)
{
    SmallTable small(2);
    small.charge(1);
    small.charge(2, 40);
    small.begin_to_open(0, 2);
    assert_true(small.charge(2) == Charge::refused);
    assert_true(small.buckets[0].owner().is_nobody());
}

TEST(later_of_two_opening_twins_gives_way)
{
    SmallTable small(2);
    small.begin_to_open(0, 1);
    small.begin_to_open(1, 1);
    assert_true(small.charge(1, 40) == Charge::granted);
    assert_true(small.charge(1) == Charge::refused);
    assert_true(small.buckets[1].owner().is_nobody());
}

TEST(refund_to_a_replaced_account_takes_nothing_from_the_overflow)
{
    SmallTable small(3);
    small.charge(first_kept, 10);
    const Instant charged_at(small.now);
    small.now += 1000;
    small.charge(first_kept + 1);
    assert_true(small.charge(first_kept + 2, 40) == Charge::granted);
    small.table.refund(SmallTable::key(first_kept), small.allowance, 10, charged_at);
    assert_true(small.charge(first_kept + 2) == Charge::refused);
}

TEST(generations_count_a_buckets_owners_at_any_time)
{
    Owner owner{};
    for (std::uint64_t number = 1; number < 20; ++number) {
        owner = Instant(clock_origin() + 37 * number).successor(owner, scramble(number));
        assert_int_equal(owner.generation(), number % 8);
    }
}

TEST(closed_balances_of_one_generation_differ_by_their_keys)
{
    const Owner first{scramble(1) & ~Owner::below_key};
    const Owner second{scramble(2) & ~Owner::below_key};
    assert_true(Balance::closed(first).word != Balance::closed(second).word);
    assert_true(Balance::closed(first).used() == 0 && !Balance::closed(first).belongs_to(first));
}
