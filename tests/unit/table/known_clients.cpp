// What an address has to do to count as really asking.
#include "rrl_core/table/known_clients.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

TEST(address_that_was_doubted_has_to_prove_itself_again)
{
    using Status = KnownClients::Status;
    const KnownClients clients(make<std::vector<KnownClients::Set>>(KnownClients::sets_for(0)));
    const KnownClients::Key key(HashSecret::from_seed(1), Address::ipv4(0xc000'0201));
    const auto status_after = [&](int truncations, int streams) {
        for (; truncations != 0; --truncations) {
            clients.note_truncation(key, one_second);
        }
        for (; streams != 0; --streams) {
            clients.note_stream(key, one_second);
        }
        return clients.status_of(key, one_second);
    };
    assert_true(status_after(5, 0) == Status::unknown);
    assert_true(status_after(0, 5) == Status::known);
    assert_true(status_after(1, 3) == Status::retrying);
    assert_true(status_after(16, 0) == Status::doubted);
    assert_true(status_after(0, 4) == Status::known);
    assert_true(status_after(0, 6) == Status::retrying);
}
