// Which addresses are known, and for how long.
#include "rrl_core/table/known_clients.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

TEST(address_is_known_for_two_hours_from_its_last_stream)
{
    constexpr Millis hour = 3600 * one_second;
    const KnownClients clients(make<std::vector<KnownClients::Set>>(KnownClients::sets_for(0)));
    const KnownClients::Key key(HashSecret::from_seed(1), Address::ipv4(0xc000'0201));
    assert_false(clients.contains(key, 0));
    clients.note_stream(key, 0);
    clients.note_stream(key, hour);
    assert_true(clients.contains(key, 3 * hour - 1));
    assert_false(clients.contains(key, 3 * hour));
    assert_false(clients.contains({HashSecret::from_seed(1), Address::ipv4(0xc000'0202)}, hour));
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
