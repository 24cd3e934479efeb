// What a fleet's store sends, from its bytes to the accounts.
#include "check.hpp"
#include "rrl_core/fleet/redis/reply_reader.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    Config config;
    config.set("bytes-per-second", "1000");
    config.set("burst", "1");
    const CompiledConfig compiled(
        config, Policy(config), {std::make_shared<OwnedTables>(101, 1, HashSecret::from_seed(1))});
    const Limiter limiter = compiled.limiter();
    FleetMember member(1);
    const FleetMember::Membership membership(&member, limiter, {});
    StoreSession session("fuzz", "member", 1);
    Millis now = 1'000'000;
    try {
        (void)session.request({{"192.0.2.0/24 all 0", {500, 100}}}, 1000, now);
        (void)session.request({}, 1000, now + StoreSession::epoch);
        ReplyReader reader;
        reader.feed(as_text(data, size / 2));
        reader.feed(as_text(data + size / 2, size - size / 2));
        if (reader.replies.size() == 3) {
            (void)StoreSession::read_overview(reader.replies);
        }
        member.apply(session.read(reader.replies, now), now);
        check(session.due(now) - now < 2 * StoreSession::epoch);
        (void)member.measure(now, session.members(), session.round());
    } catch (const StoreError &error) {
        check_printable(error.what());
    }
    // Never more than alone, and as much again after some seconds.
    for (int round = 0; round < 2; ++round, now += 10 * one_second) {
        unsigned sent = 0;
        for (int index = 0; index < 20; ++index) {
            const Query query{.client = Address::ipv4(0xc000'0201), .now = now, .size = 40};
            sent += limiter.decide(query, {.size = 140}).limited() ? 0U : 1U;
        }
        check(round == 0 ? sent <= 10 : sent == 10);
    }
    return 0;
}
