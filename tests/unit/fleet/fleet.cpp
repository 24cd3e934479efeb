// A fleet's arithmetic and its words with the store, without the store.
#include "tests/unit/fleet/model_fleet.hpp"
#include "tests/unit/support/rig.hpp"

#include <set>

using namespace xrrl;

namespace {

constexpr std::uint32_t victim = ModelFleet::victim;
constexpr std::uint32_t cost = Member::cost;

std::size_t evenly(std::uint64_t number)
{
    return number;
}

Reply list(std::vector<Reply> elements)
{
    return {.elements = std::move(elements)};
}

} // namespace

TEST(flood_gets_one_budget_in_a_small_fleet_and_a_large_one)
{
    assert_in_range(make<ModelFleet>(6U).flood(evenly), 90, 110);
    assert_in_range(make<ModelFleet>(100U).flood(evenly), 80, 125);
}

TEST(member_that_a_flood_has_not_reached_yet_knows_of_it)
{
    // Either of them may be the first to speak in each epoch.
    for (const std::size_t flooded : {0U, 1U}) {
        ModelFleet &fleet = make<ModelFleet>(2U);
        fleet.flood([=](auto) { return flooded; });
        unsigned sent = 0;
        for (int index = 0; index < 100; ++index) {
            sent += fleet.members[1 - flooded].sends(victim, fleet.now) ? 1U : 0U;
        }
        assert_in_range(sent, 1, 30);
    }
}

TEST(member_without_any_share_still_gets_a_little_for_small_answers)
{
    ModelFleet &fleet = make<ModelFleet>(1U);
    Member &only = fleet.members[0];
    only.member.measure(fleet.now, 1, 0);
    only.member.apply(std::array{AccountDemand{"192.0.2.0/24 all 0", {}, {1e9}}}, fleet.now);
    const auto sent_at = [&](Millis now) {
        unsigned sent = 0;
        while (sent < 100'000 && only.sends(victim, now, 50)) {
            ++sent;
        }
        return sent;
    };
    sent_at(fleet.now);
    assert_in_range(sent_at(fleet.now + one_second), 124, 126);
}

TEST(small_answers_pass_on_a_member_that_is_not_flooded)
{
    // The budget is small, so that its reserve soon runs out.
    for (const Millis gap : {100U, 4U}) {
        ModelFleet &fleet = make<ModelFleet>(ModelFleet::Settings{.members = 2, .budget = 20'000});
        fleet.seconds = 70;
        unsigned refused = 0;
        const auto ask = [&] {
            refused +=
                fleet.now % gap == 0 && !fleet.members[1].sends(victim, fleet.now, 40) ? 1U : 0U;
        };
        const std::uint64_t drawn = fleet.flood([](auto) { return 0U; }, ask);
        assert_int_equal(refused, 0);
        assert_in_range(drawn + 200 / gap, 80, 110);
    }
}

TEST(each_account_has_a_turn_in_every_round)
{
    const auto &schedule = make<PublishSchedule>(25U);
    auto &all = make<std::vector<AccountDemand>>();
    for (int index = 0; index < 1000; ++index) {
        all.push_back({text("%d", index)});
    }
    const unsigned round = schedule.choose(all, {}).wanted_round;
    auto &published = make<std::set<std::string>>();
    for (std::uint64_t epoch = 0; epoch < round; ++epoch) {
        for (const AccountDemand &figure : schedule.choose(all, {epoch, round}).published) {
            published.insert(figure.account);
        }
    }
    assert_int_equal(round, 8);
    assert_int_equal(published.size(), all.size());
}

TEST(sum_from_out_of_turn_can_only_raise_what_the_others_draw)
{
    auto &schedule = make<PublishSchedule>(25U);
    const std::uint64_t turn = 8 - digest_of("a") % 8;
    const auto others_after = [&](std::uint64_t later, double total) {
        const auto figures = schedule.learn({{"a", {1}, {total}}}, {turn + later, 8});
        return static_cast<unsigned>(figures.at(0).others());
    };
    assert_int_equal(others_after(0, 51), 50);
    assert_int_equal(others_after(1, 1), 50);
    assert_int_equal(others_after(2, 71), 70);
    assert_int_equal(others_after(8, 1), 0);
}

TEST(sum_is_forgotten_after_a_round_even_if_its_turn_was_missed)
{
    auto &schedule = make<PublishSchedule>(25U);
    const std::uint64_t turn = 8 - digest_of("a") % 8;
    assert_int_equal(schedule.learn({{"a", {1}, {51}}}, {turn, 8}).size(), 1);
    assert_int_equal(schedule.learn({}, {turn + 7, 8}).size(), 1);
    assert_int_equal(schedule.learn({}, {turn + 9, 8}).size(), 0);
}

TEST(bytes_that_an_advance_covers_are_told_to_the_fleet)
{
    auto &config = make<Config>();
    config.set_number(Option::recommended, 1);
    Member &only = make<Member>(config, 1U, Name{});
    assert_int_not_equal(only.compiled.rules.advance, 0);
    for (int index = 0; index < 40; ++index) {
        assert_true(only.sends(victim, one_second));
    }
    double bytes = 0;
    for (const DemandSampler::Sample &sample : only.member.sampler.drain(1)) {
        bytes += sample.bytes;
    }
    assert_in_range(static_cast<std::uint64_t>(bytes), 30 * cost, 50 * cost);
}

TEST(store_that_loses_figures_is_noticed)
{
    ModelFleet &fleet = make<ModelFleet>(2U);
    unsigned noticed = 0;
    const auto watch = [&] { noticed += fleet.members[0].session.lost_figures() ? 1U : 0U; };
    fleet.flood(evenly, watch);
    fleet.now += 2 * StoreSession::epoch;
    fleet.flood(evenly, watch);
    assert_int_equal(noticed, 0);
    fleet.flood(evenly, [&] { fleet.store.sets.clear(); });
    assert_true(fleet.members[0].session.lost_figures());
}

TEST(flood_that_moves_on_does_not_collect_each_members_burst)
{
    assert_in_range(make<ModelFleet>(100U).flood([](auto n) { return n / 2000; }), 0, 125);
}

TEST(members_count_alone_soon_after_the_store_is_gone)
{
    ModelFleet &fleet = make<ModelFleet>(6U);
    fleet.flood(evenly);
    fleet.connected = false;
    assert_in_range(fleet.flood(evenly), 590, 610);
}

TEST(resolver_under_the_budget_gets_everything_beside_a_flood_in_its_16)
{
    ModelFleet &fleet = make<ModelFleet>(6U);
    std::uint64_t refused = 0;
    fleet.run([&] {
        for (int index = 0; index < 40; ++index) {
            (void)fleet.members[0].sends(victim + 256, fleet.now);
        }
        if (fleet.now % 6 == 0) {
            refused += fleet.members[fleet.now / 6 % 6].sends(victim, fleet.now) ? 0U : 1U;
        }
        return 0;
    });
    assert_int_equal(refused, 0);
}

TEST(wider_rungs_are_shared_too)
{
    ModelFleet &fleet = make<ModelFleet>(6U);
    std::uint32_t number = 0;
    const auto over_a_20 = [&] {
        std::uint64_t drawn = 0;
        for (int index = 0; index < 8; ++index, ++number) {
            const std::uint32_t client = 0xc000'0001 + (number / 6 % 16 << 8);
            drawn += fleet.members[number % 6].sends(client, fleet.now) ? cost : 0;
        }
        return drawn;
    };
    assert_in_range(fleet.run(over_a_20), 350, 450);
}

TEST(light_traffic_shares_nothing_and_a_spray_takes_turns)
{
    ModelFleet &fleet = make<ModelFleet>(1U);
    const Member &only = fleet.members[0];
    const auto scattered = [&](std::uint32_t each_milli, std::uint32_t networks) {
        std::uint64_t number = 0;
        fleet.run([&] {
            for (std::uint32_t index = 0; index < each_milli; ++index) {
                (void)only.sends(static_cast<std::uint32_t>(scramble(++number % networks)),
                                 fleet.now, each_milli * 20);
            }
            return 0;
        });
        return only.session.published();
    };
    assert_int_equal(scattered(1, 1000), 0);
    assert_in_range(scattered(20, 300), 200, 250);
    assert_true(only.session.round() > StoreSession::epoch);
}

TEST(sample_that_overflows_still_adds_up_and_then_thins_out)
{
    const Member &only = make<ModelFleet>(1U).members[0];
    auto &sampler = make<DemandSampler>(1U);
    constexpr std::uint64_t responses = 100'000;
    for (const std::size_t most : {DemandSampler::capacity, DemandSampler::capacity * 3 / 4}) {
        for (std::uint64_t index = 0; index < responses; ++index) {
            sampler.note(only.limiter, {}, cost);
        }
        double bytes = 0;
        const auto &samples = make<std::vector<DemandSampler::Sample>>(sampler.drain(1));
        for (const DemandSampler::Sample &sample : samples) {
            bytes += sample.bytes;
        }
        assert_in_range(samples.size(), 1, most);
        assert_in_range(static_cast<std::uint64_t>(bytes / responses), 950, 1050);
    }
}

TEST(zones_and_dry_runs_have_names_of_their_own)
{
    const auto name_of_account = [](ModelFleet &fleet) {
        fleet.flood(evenly);
        return kept(std::ranges::max(fleet.members[0].heavy, {}, [](const auto &each) {
                        return each.own.all;
                    }).account);
    };
    constexpr std::uint8_t zone[] = "\7Example";
    assert_string_equal(name_of_account(make<ModelFleet>(1U)), "192.0.2.0/24 all 0");
    assert_string_equal(name_of_account(make<ModelFleet>(ModelFleet::Settings{
                            .members = 1, .dry_run = true, .zone = Name(zone)})),
                        "192.0.2.0/24 dry-run:example. 0");
}

TEST(each_epoch_is_written_once_whatever_the_stores_clock)
{
    auto &session = make<StoreSession>("f", "me", 1U);
    session.read_greeting(make<std::vector<Reply>>(1U, list({{.text = "7000"}, {.text = "0"}})),
                          50);
    Millis now = 50;
    for (const char *key : {"xrrl:1:f:14000", "xrrl:1:f:14001", "xrrl:1:f:14002"}) {
        now = session.due(now);
        const auto &request = make<std::vector<Command>>(session.request({{"a", {5}}}, 9, now));
        assert_int_equal(std::ranges::count(request, Command{"ZINCRBY", key, "5", "a"}), 1);
    }
}

// Members of other releases go by the same turns.
TEST(digest_of_an_account_stays)
{
    assert_int_equal(digest_of("192.0.2.0/24 all 0") % 65536, 0x89bb);
}

TEST(stores_own_words_are_never_repeated)
{
    const auto cause_of = [](const char *words) {
        return error_of([words] {
            StoreSession("f", "me", 1).read_greeting(std::array{Reply{true, words}}, 0);
        });
    };
    assert_string_equal(cause_of("WRONGPASS s3cret"), "the user name or password is wrong");
    assert_contains(cause_of("CLUSTERDOWN Hash slot not served"), "a cluster");
    assert_contains(cause_of("EXECABORT Transaction discarded because of: NOPERM s3cret"), "ACL");
    assert_null(std::strstr(cause_of("ERR unknown command AUTH s3cret"), "s3cret"));
}

TEST(urls_are_read_and_bad_ones_never_quoted)
{
    const auto &tls = make<StoreAddress>(StoreAddress::parse("rediss://me@[2001:db8::1]:7/3"));
    assert_true(tls.scheme == StoreAddress::Scheme::tls && tls.user == "me" &&
                tls.host == "2001:db8::1" && tls.port == 7 && tls.database == 3);
    assert_int_equal(StoreAddress::parse("valkey://store.example").port, 6379);
    assert_true(StoreAddress::parse("valkeys://a").scheme == StoreAddress::Scheme::tls);
    assert_string_equal(kept(StoreAddress::parse("redis://s3cret@a:1").url), "redis://a:1");
    assert_string_equal(kept(StoreAddress::parse("unix://s3cret@/a").url), "unix:///a");
    assert_string_equal(kept(StoreAddress::parse("unix://me@/run/a@b").host), "/run/a@b");
    for (const char *url : {"redis://me:s3cret@host", "redis://:s3cret@host", "s3cret", "redis://",
                            "redis://host?password=s3cret", "redis://host:s3cret", "unix://s3cret",
                            "redis://::1", "redis://[::1", "redis://host/s3cret"}) {
        const char *refusal = Rig::refusal_of(text("fleet=%s", url));
        assert_contains(refusal, "fleet: ");
        assert_null(std::strstr(refusal, "s3cret"));
    }
    assert_contains(Rig::refusal_of("fleet=redis://a bytes-per-second=0"), "only bytes-per-second");
    assert_contains(Rig::refusal_of("fleet-name=a"), "without fleet");
    assert_contains(Rig::refusal_of("fleet-name=a:b"), "fleet-name: 'a:b'");
}
