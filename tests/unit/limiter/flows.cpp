// Which responses share an account.
#include "tests/unit/support/rig.hpp"

namespace {

bool share_account(const Ask &first, const Ask &second, const char *options = "")
{
    const Rig &rig = Rig::only(text("rate-limit=1 burst=1 table-size=101 %s", options));
    assert_int_equal(rig.sent(2, first), 1);
    return rig.sent(1, second) == 0;
}

// `size` bytes in wire format, with `mark` as the letter at `position`.
const char *long_name(std::size_t size, std::size_t position, char mark)
{
    std::string name(size - 2, 'a');
    for (std::size_t dot = 63; dot + 1 < name.size(); dot += 64) {
        name[dot] = '.';
    }
    name[position] = name[position] == '.' ? '.' : mark;
    return kept(name);
}

} // namespace

TEST(network_ends_at_the_prefix_length)
{
    assert_true(share_account({"192.0.2.0"}, {"192.0.2.255"}));
    assert_false(share_account({"192.0.2.255"}, {"192.0.3.0"}));
    assert_true(share_account({"2001:db8:0:100::"}, {"2001:db8:0:1ff:ffff::1"}));
    assert_false(share_account({"2001:db8:0:1ff::"}, {"2001:db8:0:200::"}));
}

TEST(prefix_lengths_work_at_their_extremes)
{
    assert_false(share_account({"192.0.2.0"}, {"192.0.2.1"}, "ipv4-prefix-length=32"));
    assert_true(share_account({"192.0.2.0"}, {"128.0.0.0"}, "ipv4-prefix-length=1"));
    assert_false(share_account({"192.0.2.0"}, {"127.0.0.1"}, "ipv4-prefix-length=1"));
    assert_false(share_account({"2001:db8::"}, {"2001:db8::1"}, "ipv6-prefix-length=128"));
    assert_true(share_account({"2001:db8::"}, {"2001:db8::7fff:0:0:1"}, "ipv6-prefix-length=65"));
    assert_false(share_account({"2001:db8::"}, {"2001:db8::8000:0:0:0"}, "ipv6-prefix-length=65"));
    assert_true(share_account({"2001:db8::"}, {"::1"}, "ipv6-prefix-length=1"));
    assert_false(share_account({"::1"}, {"0.0.0.1"}, "ipv6-prefix-length=1 ipv4-prefix-length=1"));
}

TEST(mapped_address_is_the_ipv4_address)
{
    assert_true(share_account({"192.0.2.1"}, {"::ffff:192.0.2.2"}));
    assert_false(share_account({"::ffff:192.0.2.1"}, {"::ffff:198.51.100.1"}));
}

TEST(class_name_type_and_scope_each_make_an_account)
{
    assert_false(share_account({}, {.kind = XRRL_NODATA}));
    assert_false(share_account({}, {.name = "ftp.example"}));
    assert_false(share_account({}, {.type = 28}));
    assert_false(share_account({}, {.response_flags = XRRL_RESPONSE_WILDCARD}));
    assert_false(share_account({}, {.scope = 1}));
}

TEST(type_counts_only_for_answers)
{
    for (const std::uint32_t kind : {XRRL_NODATA, XRRL_NXDOMAIN, XRRL_REFERRAL, XRRL_ERROR}) {
        assert_true(share_account({.kind = kind, .type = 1}, {.kind = kind, .type = 2}));
    }
}

TEST(errors_share_one_account_whatever_the_name)
{
    assert_true(
        share_account({.name = "a", .kind = XRRL_ERROR}, {.name = "b", .kind = XRRL_ERROR}));
}

TEST(every_letter_counts_and_no_letter_case_does)
{
    for (const std::size_t size : {3U, 7U, 8U, 9U, 15U, 16U, 17U, 24U, 25U, 32U, 33U, 254U, 255U}) {
        const Rig &rig = Rig::only("rate-limit=1 burst=1");
        assert_int_equal(wire_name(long_name(size, 0, 'a')).size(), size);
        assert_int_equal(rig.sent(1, {.name = long_name(size, 0, 'a')}), 1);
        for (std::size_t position = 0; position < size - 2; ++position) {
            const char *other = long_name(size, position, 'b');
            assert_int_equal(rig.sent(1, {.name = long_name(size, position, 'A')}), 0);
            assert_int_equal(rig.sent(1, {.name = other}), other[position] == 'b');
        }
    }
}

TEST(only_ascii_letters_fold)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    for (int byte = 1; byte < 256; ++byte) {
        const bool seen_in_upper_case = byte >= 'a' && byte <= 'z';
        if (byte != '.') {
            assert_int_equal(rig.sent(1, {.name = text("x%c.example", byte)}), !seen_in_upper_case);
        }
    }
}

TEST(unproven_nodata_stops_at_eight_allowances_for_the_zone)
{
    const Rig &rig = Rig::only("rate-limit=5 burst=1");
    const auto nodata = [](int index, const char *zone) {
        return Ask{.name = text("r%d.example", index), .kind = XRRL_NODATA, .unproven_zone = zone};
    };
    for (int index = 0; index < 40; ++index) {
        assert_int_equal(rig.verdict(nodata(index, "example")), XRRL_SEND);
    }
    assert_int_equal(rig.reason(nodata(40, "example")), XRRL_REASON_NODATA);
    assert_int_equal(rig.verdict(nodata(41, "other")), XRRL_SEND);
    assert_int_equal(rig.verdict(nodata(42, nullptr)), XRRL_SEND);
}

TEST(one_limited_nodata_name_does_not_drain_the_zone)
{
    const Rig &rig = Rig::only("rate-limit=5 burst=1");
    assert_int_equal(rig.sent(500, {.kind = XRRL_NODATA, .unproven_zone = "example"}), 5);
    assert_int_equal(rig.sent(9, {.name = "b", .kind = XRRL_NODATA, .unproven_zone = "example"}),
                     5);
}

TEST(each_class_has_its_own_allowance_and_counter)
{
    const Rig &rig = Rig::only("responses-per-second=1 nodata-per-second=2 nxdomains-per-second=3 "
                               "referrals-per-second=4 errors-per-second=5");
    const char *names[] = {"response", "nodata", "nxdomain", "referral", "error"};
    for (std::uint32_t kind = XRRL_RESPONSE; kind <= XRRL_ERROR; ++kind) {
        assert_int_equal(rig.sent(10, {.kind = kind}), kind + 1);
        assert_int_equal(rig.counter(text("limited[%s]", names[kind])), 9 - kind);
        assert_int_equal(rig.reason({.kind = kind}), XRRL_REASON_RESPONSE + kind);
    }
}

TEST(each_scope_has_its_own_bytes_on_every_rung)
{
    const Rig &rig = Rig::only("bytes-per-second=10000 burst=1");
    const auto sent_to_a_16 = [&rig](std::uint64_t scope) {
        unsigned sent = 0;
        for (int network = 0; network < 256; ++network) {
            sent += rig.sent(
                20, {.client = text("10.0.%d.1", network), .scope = scope, .response_size = 1040});
        }
        return sent;
    };
    const unsigned first = sent_to_a_16(0);
    assert_in_range(first, 100, 200);
    assert_int_equal(sent_to_a_16(1), first);
}
