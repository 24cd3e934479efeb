// The small tables beside the buckets, each by itself.
#include "rrl_core/table/byte_meters.hpp"
#include "rrl_core/table/credit_table.hpp"
#include "rrl_core/table/load_meter.hpp"
#include "rrl_core/table/pointer_map.hpp"
#include "rrl_core/table/recent_slips.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;

TEST(meter_fades_evenly_and_ignores_a_reading_from_the_far_future)
{
    std::array<ByteMeters::Group, 1> groups{};
    const ByteMeters meters(groups);
    const Millis now = clock_origin() + 8000;
    meters.add(7, 3000, 3000, now);
    const auto left_at = [&](Millis time) { return meters.with(7, 1, 1, time).bytes - 1; };
    assert_true(left_at(now) == 3000 && left_at(now + 1000) == 2000 && left_at(now + 3000) == 0);
    assert_true(left_at(now - 3000) == 3000 && left_at(now - 3008) == 0);
}

TEST(only_a_check_takes_the_place_of_another_questions_check)
{
    std::array<RecentSlips::Word, 1> words{};
    const RecentSlips slips(words);
    const Millis now = clock_origin();
    slips.note(7, {.host = 1, .check_multiple = 64}, now);
    slips.note(8, {.host = 2}, now);
    assert_false(slips.redeem(8, now).has_value());
    slips.note(8, {.host = 2, .check_multiple = 4}, now);
    assert_int_equal(slips.redeem(8, now).value_or(RecentSlips::Slip{}).check_multiple, 4);
}

TEST(load_scales_a_limit_down_to_one_but_leaves_off_what_is_off)
{
    const LoadScale scale{.threshold = 10, .load = 1000};
    assert_true(scale(500) == 5 && scale(5) == 1 && scale(0) == 0);
}

TEST(slip_costs_nothing_again_once_the_overdue_retries_are_given_up)
{
    std::array<CreditTable::Group, 1> groups{};
    const CreditTable credits(groups);
    CreditTable::Claim claim{.key = 7 << 20, .full_multiple = 2, .size = 10, .now = clock_origin()};
    assert_false(credits.covers(claim));
    credits.earn(claim);
    credits.await_retry(claim);
    credits.await_retry(claim);
    credits.earn(claim);
    claim.size = 1000;
    credits.note_slip(claim);
    assert_int_equal(credits.standing(claim).bytes, 40 - 1000);
    assert_false(credits.covers(claim));
    claim.now += 2 * CreditTable::tick;
    credits.note_slip(claim);
    assert_int_equal(credits.standing(claim).bytes, 40 - 1000);
}

TEST(map_replaces_a_value_and_erases_only_what_it_has)
{
    auto &map = make<PointerMap<int>>();
    std::array<std::uint64_t, 2> keys{};
    std::array<int, 2> values{};
    map.erase(keys.data(), values.data());
    map.assign(keys.data(), {values.data()});
    map.assign(keys.data(), {&values[1], true});
    map.erase(&keys[1], &values[1]);
    assert_true(map.find(keys.data()).value == &values[1] && map.find(keys.data()).flag);
    map.erase(keys.data(), &values[1]);
    assert_null(map.find(keys.data()).value);
}
