// Nothing that stores a time comes back to life after a long one, or breaks after a step backward.
#include "tests/unit/support/model_host.hpp"
#include "tests/unit/support/model_zone.hpp"

using namespace xrrl;

namespace {

constexpr Millis hour = 3600 * one_second;

// From seven hours to 70 years. A stamp of some bits in some unit comes round after one of these.
std::vector<Millis> jumps()
{
    std::vector<Millis> all;
    for (const Millis unit : {1U, 500U, 1000U}) {
        for (Millis jump = unit; jump < hour * 24 * 365 * 70; jump *= 2) {
            if (jump > 7 * hour) {
                all.push_back(jump);
            }
        }
    }
    return all;
}

const char *random_options(std::mt19937_64 &random)
{
    // In a tiny table, the rungs of an address could crowd its flow out of their group by chance.
    const char *table =
        random() % 2 == 0 ? "table-size=101" : "table-size=20011 address-rate-limit=30";
    return text("recommended=on %s slip=10 rate-limit=%lu window=%lu bytes-per-second=%lu "
                "log-period=1000",
                table, 1 + random() % 5, random() % 2 * 3000, 500 + random() % 2000);
}

// The flood leaves credit, known clients, debts, holds and a full table behind.
void flood(const Rig &rig)
{
    for (unsigned network = 0; network < 30; ++network) {
        const char *client = text("10.%u.0.1", network);
        rig.sent(5, {.client = client, .transport = XRRL_TCP, .response_size = 500});
        rig.sent(network == 0 ? 60 : 600, {.client = client, .response_size = 500});
    }
}

// What two clients get from one burst each: one that was in the flood, and a stranger.
auto burst(Rig &rig)
{
    rig.log.clear();
    const std::uint64_t slipped = rig.counter("slipped");
    const std::uint64_t untracked = rig.counter("untracked");
    // Allowances are even. A flow that is remembered without an account may pay once too often.
    unsigned sent = 0;
    for (const char *client : {"10.0.0.1", "10.99.0.1"}) {
        sent += (rig.sent(100, {.client = client}) + 1) / 2;
    }
    return std::tuple{sent, rig.counter("slipped") - slipped < 30,
                      rig.counter("untracked") - untracked, rig.log.empty()};
}

} // namespace

TEST(after_any_long_time_a_limiter_is_as_new)
{
    std::mt19937_64 random(1);
    for (const Millis jump : jumps()) {
        for (const Millis offset : {Millis{0}, 1 + random() % 3000}) {
            const char *options = random_options(random);
            Rig &used = Rig::only(options);
            used.now += random() % hour;
            flood(used);
            used.now += jump + offset;
            assert_true(burst(used) == burst(Rig::only(options)));
        }
    }
}

TEST(step_backward_adds_no_allowance_and_takes_no_credit)
{
    for (const Millis step : {1U, 499U, 501U, 999U, 1001U, 30'000U}) {
        Rig &rig = Rig::with("recommended=on rate-limit=5 burst=1 slip=0 retry-credit=10");
        rig.sent(100);
        rig.verdict({.transport = XRRL_TCP});
        rig.now -= step;
        assert_int_equal(rig.sent(4), 4);
        rig.now += step;
        assert_int_equal(rig.sent(100), 6);
    }
}

TEST(fleets_restriction_does_not_come_back)
{
    constexpr Allowance allowance = Allowance::of(10, 10);
    for (const Millis jump : jumps()) {
        std::array<Bucket, Table::group_size> buckets{};
        const Table table(buckets.data(), 1, Overflow({}));
        table.find_or_open(table.locate(1 << 20), allowance, Instant(0))
            ->restrict(1 << 20, allowance, {.withheld = 1, .least_used = 10}, Instant(0));
        for (const Millis now : {jump, jump + one_second}) {
            assert_true(table.charge(1 << 20, allowance, {10}, Instant(now)) == Charge::granted);
        }
    }
}

TEST(cached_response_does_not_come_back)
{
    for (const Millis jump : jumps()) {
        auto &server = make<ModelServer>(
            "recommended=off rate-limit=1 burst=1 window=3600 table-size=101", true);
        const Asked &asked = make<Asked>();
        for (int count = 0; count < 10; ++count) {
            assert_true(server.serve(asked).looked_up == (count < 3));
        }
        server.now += jump;
        const Served served = server.serve(asked);
        assert_true(served.looked_up && !served.decision.limited());
    }
}

TEST(names_do_not_come_back)
{
    auto &names = make<NameHistory>();
    names.note(scramble(1), NameKind::own_records, 1, hour);
    assert_true(names.kind_of(scramble(1), hour - 5000) == NameKind::own_records);
    for (const Millis jump : jumps()) {
        assert_true(names.kind_of(scramble(1), hour + jump) == NameKind::never_seen);
    }
}

TEST(overload_does_not_come_back_and_the_next_one_is_noticed)
{
    auto &host = make<ModelHost>();
    Load &load = host.add({.networks = 50'000, .forged = true});
    for (const Millis jump : jumps()) {
        load.per_second = 3000;
        host.run(200);
        assert_int_equal(load.seen.refused, 0);
        load.per_second = 15'000;
        host.run(600);
        assert_true(load.seen.refused > 0);
        load.per_second = 0;
        host.run(50);
        host.wait(jump - 50);
    }
}
