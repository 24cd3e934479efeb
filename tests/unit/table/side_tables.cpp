// The small tables beside the buckets, each by itself.
#include "rrl_core/table/byte_meters.hpp"
#include "rrl_core/table/credit_table.hpp"
#include "rrl_core/table/known_clients.hpp"
#include "rrl_core/table/load_meter.hpp"
#include "rrl_core/table/overflow.hpp"
#include "rrl_core/table/pointer_map.hpp"
#include "rrl_core/table/recent_slips.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;

namespace {

struct Credit {
    // How many of 3,000 spends of one byte are checks.
    [[nodiscard]] unsigned checks() const
    {
        CreditTable::Claim small = claim;
        small.size = 1;
        unsigned count = 0;
        for (int round = 0; round < 3000; ++round) {
            count +=
                table.spend(small, true).outcome == CreditTable::SpendResult::checked ? 1U : 0U;
        }
        return count;
    }
    [[nodiscard]] std::int64_t bytes() const { return table.standing(claim).bytes; }

    std::array<CreditTable::Group, 1> groups{};
    CreditTable table{groups};
    CreditTable::Claim claim{
        .key = 7 << 20, .full_multiple = 64, .size = 1000, .now = clock_origin()};
};

constexpr Millis hour = 3600 * one_second;

} // namespace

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

TEST(check_costs_one_byte)
{
    const Credit credit;
    credit.table.earn(credit.claim);
    assert_in_range(credit.checks(), 60, 125);
    assert_int_equal(credit.bytes(), 64'000 - 3000);
}

TEST(address_that_lives_on_a_neighbours_retries_has_the_multiple_that_its_credit_covers)
{
    for (const std::uint64_t low_bits : {0U, 1U}) {
        Credit credit;
        credit.claim.key += low_bits;
        credit.table.vouch(credit.claim, 10);
        assert_int_equal(credit.table.spend(credit.claim, false).multiple, 10);
        credit.table.earn(credit.claim);
        assert_int_equal(credit.table.spend(credit.claim, false).multiple, 64);
        credit.claim.size = 10'000;
        assert_int_equal(credit.table.spend(credit.claim, false).multiple, 64);
    }
}

TEST(very_many_awaited_retries_keep_the_multiple_at_its_least)
{
    for (const int awaited : {2047, 2048}) {
        const Credit credit;
        credit.table.earn(credit.claim);
        for (int round = 0; round < awaited; ++round) {
            credit.table.await_retry(credit.claim);
        }
        for (int round = 0; round < 2030; ++round) {
            credit.table.earn(credit.claim);
        }
        assert_int_equal(credit.bytes(), 64'000 + 2030 * 2000);
        for (int round = 0; round < 14; ++round) {
            credit.table.earn(credit.claim);
        }
        const std::int64_t before = credit.bytes();
        credit.table.earn(credit.claim);
        assert_int_equal(credit.bytes() - before, 32'000);
    }
}

TEST(account_of_credit_lasts_while_it_is_used_and_for_an_hour_after)
{
    Credit credit;
    credit.claim.now += 2 * hour;
    for (int round = 0; round < 300; ++round, credit.claim.now += hour / 100) {
        assert_true(credit.table.standing(credit.claim).has_account == (round != 0));
        credit.table.earn(credit.claim);
    }
    const auto has_account_at = [&credit](Millis hours) {
        credit.claim.now = clock_origin() + hours * hour;
        return credit.table.standing(credit.claim).has_account;
    };
    assert_true(has_account_at(3) && has_account_at(5));
    assert_false(has_account_at(2) || has_account_at(6));
}

TEST(load_is_0_until_a_whole_interval_has_passed)
{
    auto &meter = make<LoadMeter>(1U);
    meter.count(0);
    assert_int_equal(meter.rate(clock_origin()), 0);
}

TEST(overflow_rounds_each_charge_up_and_owes_an_hour_at_most)
{
    std::array<Overflow::Cell, 1> cells{};
    const Overflow overflow(cells);
    const Millis now = clock_origin() + 2 * hour;
    assert_true(overflow.charge(1, Allowance::of(3, 9), {}, Instant(now)) == Charge::granted);
    assert_int_equal(overflow.used(1, 3, Instant(now)), 1);
    assert_int_equal(overflow.used(1, 3, Instant(now - hour + 1000)), 1 + 3 * 3599);
    assert_int_equal(overflow.used(1, 3, Instant(now - hour)), 0);
}

TEST(smallest_table_still_remembers_the_slips_of_a_busy_pool)
{
    auto &words = make<std::vector<RecentSlips::Word>>(RecentSlips::words_for(1));
    const RecentSlips slips(words);
    unsigned found = 0;
    for (std::uint64_t question = 0; question < 500; ++question) {
        slips.note(scramble(question), {}, clock_origin());
    }
    for (std::uint64_t question = 0; question < 500; ++question) {
        found += slips.redeem(scramble(question), clock_origin()) ? 1U : 0U;
    }
    assert_in_range(found, 480, 500);
}

TEST(client_that_returns_a_second_later_outlasts_newcomers)
{
    auto &sets = make<std::vector<KnownClients::Set>>(16U);
    const KnownClients clients(sets);
    const auto key = [](std::uint32_t host) {
        return KnownClients::Key(public_secret, Address::ipv4(host));
    };
    const Millis now = clock_origin() + 5000;
    clients.note_stream(key(0), now);
    clients.note_stream(key(0), now + 1000);
    clients.note_stream(key(0), now + 1000);
    for (std::uint32_t host = 1; host < 100; ++host) {
        clients.note_stream(key(host), now + 9000);
    }
    assert_true(clients.contains(key(0), now + 9000));
}

TEST(new_account_halves_after_a_minute_on_any_day)
{
    for (Millis day = 0; day < 4; ++day) {
        Credit credit;
        credit.claim.now += day * 24 * hour;
        credit.table.earn(credit.claim);
        credit.claim.now += CreditTable::half_life;
        assert_int_equal(credit.bytes(), 32'000);
    }
}

TEST(client_whose_hash_is_0_can_be_known)
{
    auto &sets = make<std::vector<KnownClients::Set>>(16U);
    const KnownClients clients(sets);
    KnownClients::Key key(public_secret, {});
    key.host = 0;
    assert_false(clients.contains(key, clock_origin()));
    clients.note_stream(key, clock_origin());
    assert_true(clients.contains(key, clock_origin()));
}
