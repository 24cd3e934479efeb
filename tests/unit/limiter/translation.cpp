// IPv4 clients behind NAT64 or SIIT.
#include "tests/unit/support/rig.hpp"

namespace {

// Whether the two addresses share one allowance.
bool are_one_client(const char *options, const char *first, const char *second)
{
    const Rig &rig = Rig::only(text("rate-limit=1 burst=1 ipv4-prefix-length=32 %s", options));
    assert_int_equal(rig.sent(5, {first}), 1);
    return rig.sent(1, {second}) == 0;
}

bool is_exempt(const char *options, const char *client)
{
    return Rig::only(options).reason({client}) == XRRL_REASON_EXEMPT;
}

} // namespace

TEST(hundred_translated_resolvers_have_a_budget_each)
{
    Rig &rig = Rig::with("");
    for (unsigned round = 0; round < 30; ++round, rig.now += 333) {
        for (unsigned provider = 0; provider < 100; ++provider) {
            rig.verdict({.client = text("64:ff9b::10.%u.0.1", provider), .response_size = 1030});
        }
    }
    assert_int_equal(rig.counter("passed"), 3000);
}

// The addresses are those of RFC 6052, 2.4.
TEST(each_length_of_prefix_finds_the_ipv4_address)
{
    for (const auto &[prefix, client] :
         {std::pair{"2001:db8::/32", "2001:db8:c000:221::"},
          {"2001:db8:100::/40", "2001:db8:1c0:2:21::"},
          {"2001:db8:122::/48", "2001:db8:122:c000:2:2100::"},
          {"2001:db8:122:300::/56", "2001:db8:122:3c0:0:221::"},
          {"2001:db8:122:344::/64", "2001:db8:122:344:c0:2:2100:0"},
          {"2001:db8:122:344::/96", "2001:db8:122:344::192.0.2.33"}}) {
        const char *option = text("nat64-prefix=%s", prefix);
        assert_true(are_one_client(option, client, "192.0.2.33"));
        assert_false(are_one_client(option, client, "192.0.2.32"));
        assert_false(are_one_client(option, "64:ff9b::192.0.2.33", "192.0.2.33"));
    }
    assert_true(are_one_client("", "64:ff9b::192.0.2.33", "192.0.2.33"));
    assert_false(are_one_client("", "64:ff9b::1:192.0.2.33", "192.0.2.33"));
}

TEST(whitelists_take_either_spelling_but_no_wider_ipv6_network)
{
    const char *path = scratch_path("list");
    for (const char *entry : {"192.0.2.0/24", "64:ff9b::192.0.2.0/120", "::/0"}) {
        write_file(path, entry);
        for (const char *options : {text("whitelist=%s", entry), text("whitelist-file=%s", path)}) {
            assert_int_equal(is_exempt(options, "64:ff9b::192.0.2.9"), entry[0] != ':');
            assert_false(is_exempt(options, "64:ff9b::192.0.3.9"));
        }
    }
    assert_false(is_exempt("nat64-prefix=2001:db8:64::/96 whitelist=2001:db8::/32",
                           "2001:db8:64::192.0.2.9"));
}

TEST(log_and_why_speak_of_the_ipv4_client)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1");
    rig.sent(5, {"64:ff9b::192.0.2.9"});
    assert_int_equal(xrrl_limiter_maintain(rig.limiter), XRRL_OK);
    assert_contains(rig.log.at(0).c_str(), "192.0.2.0/24");
    assert_contains(rig.why("64:ff9b::c000:209"), "192.0.2.9 is limited now");
}

TEST(prefix_that_no_translator_could_have_is_refused)
{
    for (const char *prefix : {"64:ff9b::", "64:ff9b::/80", "192.0.2.0/32", "::ffff:0:0/96",
                               "::/96", "64:ff9b::1/96", "on"}) {
        assert_contains(Rig::refusal_of(text("nat64-prefix=%s", prefix)), "nat64-prefix: '");
    }
}
