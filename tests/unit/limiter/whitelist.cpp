// Who is never limited and never charged.
#include "rrl_core/dns/address_set.hpp"
#include "tests/unit/support/rig.hpp"

#include <algorithm>
#include <random>

namespace {

bool is_exempt(const Rig &rig, const char *client)
{
    return rig.reason({client}) == XRRL_REASON_EXEMPT;
}

} // namespace

TEST(entries_match_to_their_edges_and_no_further)
{
    const Rig &rig = Rig::only("rate-limit=1 whitelist=192.0.2.7,198.51.100.77/26 "
                               "exempt-clients=203.0.113.5-203.0.113.9 "
                               "whitelist=[2001:db8:1::/48,2001:db8:5::3-2001:db8:5::6]");
    for (const char *client :
         {"192.0.2.7", "::ffff:192.0.2.7", "198.51.100.64", "198.51.100.127", "203.0.113.5",
          "203.0.113.9", "2001:db8:1::", "2001:db8:1:ffff::1", "2001:db8:5::3", "2001:db8:5::6"}) {
        assert_true(is_exempt(rig, client));
    }
    for (const char *client :
         {"192.0.2.6", "192.0.2.8", "198.51.100.63", "198.51.100.128", "203.0.113.4",
          "203.0.113.10", "2001:db8:0:ffff::", "2001:db8:2::", "2001:db8:5::2", "2001:db8:5::7"}) {
        assert_false(is_exempt(rig, client));
    }
}

TEST(families_stay_apart)
{
    assert_false(is_exempt(Rig::only("rate-limit=1 whitelist=::/0"), "192.0.2.1"));
    assert_false(is_exempt(Rig::only("rate-limit=1 whitelist=0.0.0.0/0"), "::1"));
    assert_true(is_exempt(Rig::only("rate-limit=1 whitelist=0.0.0.0/0"), "255.255.255.255"));
    assert_true(is_exempt(Rig::only("rate-limit=1 whitelist=::ffff:192.0.2.0/120"), "192.0.2.1"));
}

TEST(exempt_responses_cost_nothing)
{
    for (const char *options : {"", "all-per-second=5 address-rate-limit=5 bytes-per-second=1"}) {
        const Rig &rig = Rig::only(text("rate-limit=5 burst=1 whitelist=192.0.2.1 %s", options));
        for (Ask ask : {Ask{"192.0.2.1"}, Ask{.transport = XRRL_TCP}, Ask{.transport = XRRL_TLS},
                        Ask{.transport = XRRL_QUIC}, Ask{.cookie = XRRL_COOKIE_VALID},
                        Ask{.query_flags = XRRL_QUERY_TSIG_VERIFIED}}) {
            ask.response_size = 1000;
            assert_int_equal(rig.sent(50, ask), 50);
        }
        assert_int_equal(rig.sent(50), 5);
    }
}

TEST(lookup_agrees_with_a_linear_search)
{
    using xrrl::Address;
    std::mt19937 random(1);
    int disagreements = 0;
    for (unsigned round = 0; round < 200; ++round) {
        const auto address = [round](std::uint64_t number) {
            return round % 2 == 0 ? Address::ipv4(static_cast<std::uint32_t>(number))
                                  : Address{number / 16 + 1, number % 16};
        };
        std::vector<xrrl::AddressRange> ranges(round / 4);
        for (auto &range : ranges) {
            const std::uint64_t first = random() % 500;
            range = {address(first), address(first + random() % 20)};
        }
        const xrrl::AddressSet set(ranges);
        for (std::uint64_t number = 0; number < 530; ++number) {
            const bool listed = std::ranges::any_of(ranges, [&](const auto &range) {
                return range.first <= address(number) && address(number) <= range.last;
            });
            disagreements += set.contains(address(number)) != listed ? 1 : 0;
        }
    }
    assert_int_equal(disagreements, 0);
}
