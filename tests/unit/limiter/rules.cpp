// The ladders, reserves and advances, against the figures of the manual.
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

const Rules &rules_of(const char *options)
{
    return make<Rules>(Policy(config_of(options)));
}

// Each rung as LENGTH:RATE:CAPACITY.
const char *shape_of(std::span<const Rung> ladder)
{
    std::string shape;
    for (const Rung &rung : ladder) {
        shape +=
            text("%u:%lu:%lu ", rung.prefix.length, rung.allowance.rate, rung.allowance.capacity);
    }
    return kept(shape);
}

} // namespace

TEST(each_rung_gives_up_what_its_networks_can_hold_in_advances)
{
    const Rules &rules = rules_of("");
    constexpr std::uint64_t advance = 4095;
    assert_int_equal(rules.advance, advance);
    assert_string_equal(shape_of(rules.ipv4.bytes),
                        text("24:200000:%lu 20:800000:%lu 16:3200000:%lu ", 1'200'000 - advance,
                             4'800'000 - 16 * advance, 19'200'000 - 256 * advance));
    // An eighth of the rate, for five seconds.
    assert_string_equal(shape_of(rules.ipv6.bytes),
                        text("56:200000:%lu 48:800000:%d 32:3200000:%d ", 1'200'000 - advance,
                             4'800'000 - 500'000, 19'200'000 - 2'000'000));
    assert_true(rules.ipv4.advance_seconds == 60 && rules.ipv6.advance_seconds == 3);
    const Ladder &ipv4 = rules.ipv4.bytes;
    const Rung &wide = rules.ipv6.bytes[1];
    assert_int_equal(ipv4[1].allowance.capacity - ipv4[1].advance_needs, 800'000 - advance);
    assert_int_equal(wide.allowance.capacity - wide.advance_needs, 100'000 - advance);
}

TEST(quarter_is_the_reserve_and_half_of_the_rest_is_for_whoever_comes)
{
    const Rules &rules = rules_of("");
    assert_int_equal(rules.ipv4.bytes[0].reserve, 300'000 - rules.advance);
    assert_int_equal(rules.ipv4.bytes[1].reserve, 1'200'000);
    assert_int_equal(rules.ipv4.bytes[0].plenty_until, 450'000);
    assert_int_equal(rules.quiet_rate, 12'500);
    assert_int_equal(rules_of("bytes-per-second=16000").quiet_rate, 1000);
    assert_int_equal(rules_of("bytes-per-second=0").quiet_rate, 12'500);
}

TEST(advances_need_a_burst_of_4_and_no_total)
{
    assert_int_equal(rules_of("burst=4 bytes-per-second=48000").advance, 1000);
    assert_int_equal(rules_of("burst=3").advance, 0);
    assert_int_equal(rules_of("total-bytes-per-second=1").advance, 0);
    assert_int_equal(rules_of("recommended=off bytes-per-second=200000").advance, 0);
}

TEST(advances_last_a_minute_where_all_of_them_fit_into_half_a_second)
{
    assert_int_equal(rules_of("ipv6-prefix-length=52 ipv4-prefix-length=24").ipv6.advance_seconds,
                     3);
    assert_int_equal(rules_of("ipv4-prefix-length=25").ipv4.advance_seconds, 3);
    assert_int_equal(rules_of("ipv6-prefix-length=96").ipv6.advance_seconds, 3);
    assert_int_equal(rules_of("ipv6-prefix-length=112").ipv6.advance_seconds, 3);
    assert_int_equal(rules_of("ipv6-prefix-length=40").ipv6.advance_seconds, 60);
}

TEST(meters_begin_at_the_host_or_at_a_narrower_client_network)
{
    assert_int_equal(rules_of("").ipv6.metered[0].length, 64);
    assert_int_equal(rules_of("ipv6-prefix-length=96").ipv6.metered[0].length, 96);
    assert_int_equal(rules_of("").ipv4.total_depth(), 3);
    assert_int_equal(rules_of("ipv4-prefix-length=20").ipv4.total_depth(), 2);
}

TEST(rate_of_one_is_a_limit)
{
    const Rules &rules =
        rules_of("recommended=off address-rate-limit=1 instant-limit=2 bytes-per-second=1");
    assert_string_equal(shape_of(rules.ipv4.address), "32:1:2 24:32:64 20:256:512 18:768:1536 ");
    assert_true(rules.limits_bytes && rules.ipv4.bytes.size() == 3 && rules.ipv4.time.empty());
    assert_false(rules_of("recommended=off").limits_bytes);
}
