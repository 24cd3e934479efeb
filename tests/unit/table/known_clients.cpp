// Which addresses are known, and for how long.
#include "rrl_core/table/known_clients.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

TEST(address_is_known_for_two_hours_from_its_last_stream)
{
    constexpr Millis hour = 3600 * one_second;
    const KnownClients clients(make<std::vector<KnownClients::Set>>(KnownClients::sets_for(0)));
    const KnownClients::Key key(HashSecret::from_seed(1), Address::ipv4(0xc000'0201));
    const Millis start = clock_origin();
    assert_false(clients.contains(key, start));
    clients.note_stream(key, start);
    clients.note_stream(key, start + hour);
    assert_true(clients.contains(key, start + 3 * hour - 1));
    assert_false(clients.contains(key, start + 3 * hour));
    assert_false(
        clients.contains({HashSecret::from_seed(1), Address::ipv4(0xc000'0202)}, start + hour));
}

TEST(unvalidated_quic_makes_nobody_known)
{
    const Rig &rig = Rig::with("recommended=on rate-limit=1 burst=1 slip=100 retry-credit=0");
    rig.verdict({.transport = XRRL_QUIC, .query_flags = XRRL_QUERY_UNVALIDATED});
    rig.sent(3);
    assert_string_equal(rig.pattern(3), "DDD");
    rig.verdict({.transport = XRRL_QUIC});
    assert_string_equal(rig.pattern(3), "TTT");
}

namespace {

struct Crowd {
    [[nodiscard]] static KnownClients::Key key(Address address) { return {secret, address}; }

    // Each of them comes in so many seconds.
    void visit(unsigned addresses, unsigned visits, Address (*address_of)(unsigned))
    {
        for (unsigned visit = 0; visit < visits; ++visit, now += one_second) {
            for (unsigned number = 0; number < addresses; ++number) {
                clients.note_stream(key(address_of(number)), now);
            }
        }
    }
    [[nodiscard]] unsigned known(unsigned addresses, Address (*address_of)(unsigned)) const
    {
        unsigned count = 0;
        for (unsigned number = 0; number < addresses; ++number) {
            count += clients.contains(key(address_of(number)), now) ? 1U : 0U;
        }
        return count;
    }

    static constexpr HashSecret secret = HashSecret::from_seed(1);
    std::vector<KnownClients::Set> sets{KnownClients::sets_for(393'241)};
    KnownClients clients{sets};
    Millis now = clock_origin();
};

Address stranger(unsigned number)
{
    return Address::ipv4(number * 2'654'435'761U | 1);
}
Address resolver(unsigned number)
{
    return Address::ipv4(number * 2'246'822'519U << 1);
}
Address subnet_of_one_site(unsigned number)
{
    return {0x2001'0db8'0001'0000U + number, 1};
}
Address resolver_of_the_same_provider(unsigned number)
{
    return {0x2001'0db8'0100'0000U + (std::uint64_t{number} << 16), 1};
}

} // namespace

TEST(crowd_of_any_size_shuts_no_newcomer_out)
{
    for (const auto &[addresses, visits] : {std::pair{200'000U, 1U}, {100'000U, 3U}}) {
        auto &crowd = make<Crowd>();
        crowd.visit(addresses, visits, stranger);
        crowd.visit(1000, 2, resolver);
        assert_in_range(crowd.known(1000, resolver), visits == 1 ? 1000 : 900, 1000);
    }
}

TEST(resolver_that_has_returned_outlasts_a_million_addresses_that_come_once)
{
    auto &crowd = make<Crowd>();
    crowd.visit(5000, 2, resolver);
    crowd.now += 3600 * one_second;
    crowd.visit(1'000'000, 1, stranger);
    assert_int_equal(crowd.known(5000, resolver), 5000);
}

TEST(one_site_locks_nobody_of_its_provider_out)
{
    auto &crowd = make<Crowd>();
    crowd.visit(16'000, 1, subnet_of_one_site);
    crowd.visit(100, 2, resolver_of_the_same_provider);
    crowd.visit(65'000, 1, subnet_of_one_site);
    assert_int_equal(crowd.known(100, resolver_of_the_same_provider), 100);
}
