// overload-protection, on a model host.
#include "tests/unit/support/model_host.hpp"

using namespace xrrl;

namespace {

// Answers of 100 us a second.
constexpr unsigned capacity = 9600;
constexpr unsigned elsewhere = 60'000;
constexpr Load flood_of_20{.per_second = 30'000, .networks = 20};
constexpr Load forged_flood{.per_second = 30'000, .networks = 50'000, .forged = true};

// The clients that are to be answered during a flood of zone 0, each at its first try.
struct Bystanders {
    Bystanders(ModelHost &host, unsigned networks)
        : cheap_zone(host.add({300, 2, Names::missing, elsewhere, 1, 0, networks})),
          costly_zone(host.add({20, 100, Names::missing, elsewhere + 1, 1, 0, networks})),
          real_names(host.add({200, 100, Names::zone_file, 0, 1, 0, networks})),
          quiet_network(host.add({20, 100, Names::missing, 0, 1, elsewhere}))
    {
    }
    void assert_other_zones_answered() const
    {
        assert_in_range(cheap_zone.per_mille(), 990, 1000);
        assert_in_range(costly_zone.per_mille(), 990, 1000);
    }
    void assert_all_answered() const
    {
        assert_other_zones_answered();
        assert_in_range(real_names.per_mille(), 990, 1000);
        assert_in_range(quiet_network.per_mille(), 990, 1000);
    }

    const Load &cheap_zone;
    const Load &costly_zone;
    const Load &real_names;
    const Load &quiet_network;
};

// Two calm seconds, the first second of a flood, and three more that are counted.
struct Scene {
    explicit Scene(const Load &load, const Machine &machine = {})
        : host(make<ModelHost>(machine)), others(host, std::min(load.networks, 200U)),
          flood((host.run(2 * one_second), host.add(load)))
    {
        host.run(one_second);
        host.run(3 * one_second);
    }
    [[nodiscard]] std::uint64_t percent_of_capacity() const
    {
        return flood.seen.answered * 100 / 3 / capacity;
    }

    ModelHost &host;
    Bystanders others;
    Load &flood;
};

} // namespace

TEST(without_it_a_flood_takes_everything_down)
{
    const Scene scene(flood_of_20, {.options = "overload-protection=off"});
    assert_in_range(scene.others.cheap_zone.per_mille(), 200, 450);
    assert_int_equal(scene.flood.seen.refused, 0);
}

TEST(flood_takes_down_nothing_else_and_keeps_half_of_the_worker)
{
    for (const unsigned rate : {11'000U, 30'000U, 60'000U}) {
        for (const unsigned networks : {1U, 20U, 120U}) {
            const Scene scene({.per_second = rate, .networks = networks, .bunch = networks % 7},
                              {.can_search = networks != 20});
            scene.others.assert_all_answered();
            assert_in_range(scene.percent_of_capacity(), 50, 95);
        }
    }
}

TEST(relayed_flood_does_not_move_to_tcp)
{
    const Scene scene(flood_of_20);
    assert_in_range(scene.flood.seen.over_tcp * 1000 / scene.flood.seen.asked, 5, 25);
}

TEST(quiet_network_needs_no_tcp)
{
    for (const bool forged : {false, true}) {
        const Scene scene({.per_second = 30'000, .networks = 200, .forged = forged});
        const Load &newcomer =
            scene.host.add({.per_second = 20, .first_network = elsewhere + 1, .forged = true});
        scene.host.run(3 * one_second);
        assert_in_range(newcomer.per_mille(), 990, 1000);
    }
}

TEST(first_retries_of_many_resolvers_overflow_no_udp_socket)
{
    ModelHost host;
    const Load &flood = host.add({.per_second = 70'000, .networks = 2000});
    host.run(500);
    host.run(2 * one_second);
    assert_int_equal(flood.seen.overflowed, 0);
    assert_in_range(flood.seen.over_tcp * 1000 / flood.seen.asked, 5, 50);
}

TEST(slip_bounds_the_failures_that_a_limited_victim_gets)
{
    const Scene scene({.per_second = 30'000, .networks = 5}, {.options = "rate-limit=20 slip=4"});
    const Load &reflected =
        scene.host.add({.per_second = 6000, .first_network = 300, .forged = true});
    scene.host.run(3 * one_second);
    scene.host.run(3 * one_second);
    assert_in_range(reflected.seen.failed * 100 / reflected.seen.asked, 10, 26);
}

TEST(retries_that_come_at_once_do_not_make_a_network_loud)
{
    const Scene scene({.per_second = 30'000, .networks = 200});
    const Load &bunched =
        scene.host.add({.per_second = 10, .first_network = elsewhere + 1, .bunch = 40});
    scene.host.run(60 * one_second);
    assert_in_range(bunched.per_mille(), 990, 1000);
}

TEST(forged_flood_fails_nobody_while_workers_share_a_processor)
{
    for (unsigned seed = 1; seed <= 10; ++seed) {
        ModelHost host({.udp_workers = 8, .seed = seed});
        host.add({300, 100, Names::zone_file, 0, 1, 0, 5});
        const Load &typos = host.add({100, 100, Names::missing, 0, 1, 0, 5});
        host.run(2 * one_second);
        host.add({.per_second = 19'200, .networks = 200, .bunch = 16, .forged = true});
        host.run(one_second);
        host.run(4 * one_second);
        assert_int_equal(typos.seen.failed, 0);
    }
}

TEST(mild_flood_after_a_hard_one_keeps_half_of_the_worker)
{
    for (const unsigned bunch : {1U, 32U}) {
        const Scene scene({.per_second = 60'000, .networks = 20});
        scene.flood.per_second = 11'000;
        scene.flood.bunch = bunch;
        scene.host.run(2 * one_second);
        scene.host.run(3 * one_second);
        assert_in_range(scene.percent_of_capacity(), 50, 95);
        scene.host.run(30 * one_second);
        assert_in_range(scene.percent_of_capacity() / 10, 50, 95);
    }
}

TEST(flood_over_many_zones_spares_the_others)
{
    for (unsigned seed = 1; seed <= 30; ++seed) {
        const Scene scene({.per_second = 30'000, .zones = 100, .networks = 200}, {.seed = seed});
        scene.others.assert_all_answered();
        assert_in_range(scene.percent_of_capacity(), 50, 95);
    }
}

// There a costly zone's equal part is less than the bystander asks for.
TEST(flood_over_1000_zones_spares_cheap_zones_and_real_names)
{
    const Scene scene({.per_second = 30'000, .zones = 1000, .networks = 200});
    // It takes two seconds for each worker to have timed all the zones.
    scene.host.run(3 * one_second);
    assert_in_range(scene.others.cheap_zone.per_mille(), 990, 1000);
    assert_in_range(scene.others.real_names.per_mille(), 990, 1000);
}

TEST(forged_flood_spares_everybody_and_fails_nobody)
{
    for (const unsigned networks : {5U, 200U, 50'000U}) {
        for (const Names names : {Names::missing, Names::zone_file}) {
            const Scene scene({30'000, 100, names, 0, 1, 0, networks, 1, true});
            const Load &typos = scene.host.add({100, 100, Names::missing, 0, 1, 0, 5});
            scene.host.run(3 * one_second);
            scene.others.assert_all_answered();
            assert_in_range(typos.per_mille(), 990, 1000);
            assert_int_equal(scene.flood.seen.failed, 0);
            assert_in_range(scene.percent_of_capacity(), 50, 95);
        }
    }
}

TEST(flood_that_turns_from_relayed_to_forged_is_found_out)
{
    const Scene scene({.per_second = 30'000, .networks = 5});
    const Load &typos = scene.host.add({100, 100, Names::missing, 0, 1, 0, 5});
    scene.flood.forged = true;
    scene.host.run(2 * one_second);
    scene.host.run(3 * one_second);
    assert_in_range(typos.per_mille(), 990, 1000);
}

TEST(real_names_are_dropped_and_never_failed_if_they_are_the_flood)
{
    const Scene scene({.per_second = 30'000, .names = Names::zone_file, .networks = 20});
    scene.others.assert_other_zones_answered();
    assert_in_range(scene.percent_of_capacity(), 50, 95);
    assert_int_equal(scene.flood.seen.failed + scene.others.real_names.seen.failed, 0);
}

TEST(loudest_network_gets_half_of_the_share_that_the_flood_gets)
{
    for (const unsigned rate : {12'000U, 45'000U}) {
        const Scene scene({.per_second = rate, .networks = 200});
        const Load &loudest = scene.host.add({.per_second = 2000, .first_network = 300});
        scene.host.run(one_second);
        scene.host.run(3 * one_second);
        assert_in_range(loudest.per_mille() * 100 / scene.flood.per_mille(), 50, 99);
    }
}

TEST(name_first_seen_in_a_flood_gets_through_once_it_comes_back)
{
    for (const Names names : {Names::from_module, Names::wildcard}) {
        const Scene scene({.per_second = 30'000, .names = Names::random_wildcard, .networks = 5});
        const Load &fresh = scene.host.add({100, 100, names, 0, 1, 0, 5});
        scene.host.run(6 * one_second);
        scene.host.run(3 * one_second);
        assert_in_range(fresh.per_mille(), 990, 1000);
    }
}

TEST(cheap_kind_of_query_recovers_from_a_few_slow_answers)
{
    for (const Load &flood : {flood_of_20, forged_flood}) {
        for (const Names names : {Names::zone_file, Names::random_wildcard}) {
            for (const Nanos slow : {Nanos{20}, Nanos{100}, Nanos{300}}) {
                const Scene scene(flood);
                // Its clients do not retry, so that only the worker for UDP counts.
                Load &cheap = scene.host.add({.per_second = 200,
                                              .microseconds = 2,
                                              .names = names,
                                              .networks = 20,
                                              .forged = true,
                                              .dnssec = false});
                scene.host.run(one_second);
                cheap.microseconds = slow;
                scene.host.run(200);
                cheap.microseconds = 2;
                scene.host.run(2 * one_second);
                scene.host.run(one_second);
                assert_in_range(cheap.per_mille(), 990, 1000);
            }
        }
    }
}

TEST(time_that_the_worker_cannot_see_is_allowed_for)
{
    const Scene scene(flood_of_20, {.stolen = 10 * one_microsecond});
    scene.others.assert_all_answered();
    // The flood's own share takes a few seconds more to settle.
    scene.host.run(3 * one_second);
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 40, 60);
}

TEST(cpu_limit_is_allowed_for)
{
    for (const unsigned percent : {50U, 25U}) {
        for (const unsigned tenths : {11U, 13U, 30U, 50U}) {
            const Scene scene({.per_second = capacity * percent * tenths / 1000, .networks = 20},
                              {.cpu_percent = percent});
            scene.host.run(30 * one_second);
            scene.others.assert_all_answered();
            assert_in_range(scene.percent_of_capacity() * 10 / percent, 50, 100);
        }
    }
}

TEST(workers_that_share_a_processor_spare_everybody)
{
    const Scene scene(flood_of_20, {.udp_workers = 8});
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 50, 95);
}

TEST(slow_backend_gets_half_of_the_worker_and_no_more)
{
    for (const Nanos microseconds : {Nanos{1000}, Nanos{20'000}}) {
        const Scene scene({.per_second = 3000,
                           .microseconds = microseconds,
                           .networks = 20,
                           .forged = true,
                           .forwarded = true},
                          {.processors = 2});
        scene.host.run(3 * one_second);
        scene.others.assert_other_zones_answered();
        assert_in_range(scene.flood.seen.answered * microseconds / 30'000, 50, 90);
    }
}

TEST(zones_behind_a_proxy_are_told_apart)
{
    constexpr Load flood{.per_second = 3000,
                         .microseconds = 1000,
                         .networks = 20,
                         .forwarded = true,
                         .zoneless = true};
    for (const unsigned zones : {1U, 500U}) {
        const Scene scene(flood, {.processors = 2});
        Load &others = scene.host.add(flood);
        others.per_second = 100;
        others.first_zone = 1;
        others.zones = zones;
        scene.host.run(3 * one_second);
        assert_in_range(others.per_mille(), 990, 1000);
    }
}

TEST(nothing_is_refused_at_60_percent)
{
    for (const Nanos microseconds : {Nanos{30}, Nanos{100}, Nanos{2000}, Nanos{20'000}}) {
        for (const unsigned bunch : {1U, 32U}) {
            auto &host = make<ModelHost>();
            const Load &load =
                host.add({.per_second = static_cast<unsigned>(600'000 / (microseconds + 4)),
                          .microseconds = microseconds,
                          .bunch = microseconds <= 100 ? bunch : 1,
                          .forwarded = microseconds > 100});
            host.run(20 * one_second);
            assert_int_equal(load.seen.refused, 0);
        }
    }
}

TEST(zone_that_is_signed_ahead_is_not_touched)
{
    auto &host = make<ModelHost>();
    const Load &ahead = host.add({.per_second = 140'000, .microseconds = 3, .first_zone = 7});
    host.run(2 * one_second);
    assert_int_equal(ahead.seen.refused, 0);
    const Load &flood = host.add(flood_of_20);
    host.run(2 * one_second);
    assert_true(ahead.seen.refused == 0 && flood.seen.refused > 0);
}

TEST(it_takes_hold_at_once_holds_steady_and_lets_go)
{
    auto &host = make<ModelHost>();
    host.add({.per_second = 5000, .microseconds = 2, .first_zone = 7});
    host.run(one_second);
    Load &flood = host.add(forged_flood);
    host.run(300);
    for (int tenth = 0; tenth < 300; ++tenth) {
        host.run(100);
        assert_in_range(flood.seen.answered, 600, 800);
        assert_int_equal(flood.seen.overflowed, 0);
    }
    flood.per_second = capacity * 6 / 10;
    flood.bunch = 32;
    host.run(2 * one_second);
    host.run(5 * one_second);
    assert_int_equal(flood.seen.refused, 0);
}

TEST(pulses_are_held_from_their_start_unless_they_are_far_apart)
{
    for (const Millis pause : {Millis{100}, Millis{500}, Millis{1000}, Millis{5000}}) {
        for (const Nanos microseconds : {Nanos{100}, Nanos{220}, Nanos{500}}) {
            // A slow machine is slow to refuse as well.
            const Scene scene(
                {30'000, microseconds, Names::missing, 0, 1, 0, 20},
                {.processors = 2, .stolen = microseconds > 100 ? 6 * one_microsecond : 0});
            std::uint64_t lost = 0;
            for (int pulse = 0; pulse < 5; ++pulse) {
                scene.flood.per_second = 0;
                scene.host.run(pause);
                scene.flood.per_second = 30'000;
                scene.host.run(500);
                lost += scene.flood.seen.overflowed;
            }
            // Of 75,000. A full buffer loses as large a share of other zones' queries.
            assert_in_range(lost, 0, pause <= 1000 ? 75 : 22'000);
        }
    }
}

TEST(whitelist_known_keys_and_transfers_are_excused_but_no_cookie)
{
    const Scene scene(flood_of_20, {.options = "whitelist=10.0.0.0/24"});
    const Load &listed = scene.host.add({.per_second = 200});
    const Load &known = scene.host.add({.per_second = 200, .first_network = 1, .key = "known"});
    const Load &transfer =
        scene.host.add({.per_second = 200, .first_network = 1, .is_transfer = true});
    const Load &unknown = scene.host.add({.per_second = 200, .first_network = 1, .key = "other"});
    const Load &cookie =
        scene.host.add({.per_second = 200, .first_network = 1, .cookie = Cookie::valid});
    scene.host.run(2 * one_second);
    assert_int_equal(listed.seen.refused + known.seen.refused + transfer.seen.refused, 0);
    assert_true(unknown.per_mille() < 500 && cookie.per_mille() < 500);
}

TEST(key_or_opcode_that_nobody_checks_excuses_nothing)
{
    for (const bool is_transfer : {false, true}) {
        const Scene scene({.per_second = 3000,
                           .microseconds = 1000,
                           .networks = 20,
                           .forged = true,
                           .forwarded = true,
                           .is_transfer = is_transfer,
                           .key = is_transfer ? nullptr : "known"},
                          {.processors = 2});
        scene.others.assert_other_zones_answered();
    }
}

TEST(two_instances_on_one_worker_count_its_time_once)
{
    const Scene scene(flood_of_20, {.instances = 2});
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 65, 95);
}

TEST(dry_run_only_counts)
{
    const Scene scene(flood_of_20, {.options = "dry-run=on"});
    assert_in_range(scene.percent_of_capacity(), 95, 105);
    assert_in_range(scene.flood.seen.refused * 100 / scene.flood.seen.answered, 10, 30);
    assert_contains(scene.host.log.at(0).c_str(), "would refuse");
}

TEST(log_names_the_zone_at_the_start_and_the_end)
{
    const Scene scene(flood_of_20);
    scene.flood.per_second = 0;
    for (int second = 0; second < 7; ++second) {
        scene.host.maintain();
        scene.host.run(one_second);
    }
    assert_int_equal(scene.host.log.size(), 2);
    assert_string_equal(scene.host.log[0].c_str(),
                        "overload: refusing costly queries, option overload-protection, for zone "
                        "aaaaaaaa.aaaaaaaa.");
    assert_contains(scene.host.log[1].c_str(), "overload is over, after ");
    assert_contains(scene.host.log[1].c_str(), " refused for zone aaaaaaaa.aaaaaaaa.");
}

TEST(samples_stand_for_all_queries_whatever_their_rhythm)
{
    auto &host = make<ModelHost>();
    const Load &bunched = host.add({.per_second = 3000, .microseconds = 2, .bunch = 100});
    const Load &even = host.add({.per_second = 500, .microseconds = 2});
    const Load &costly = host.add({.per_second = 500, .first_zone = 1});
    host.run(40 * one_second);
    assert_in_range(bunched.seen.estimated * 100 / bunched.seen.asked, 95, 105);
    assert_in_range(even.seen.estimated * 100 / even.seen.asked, 88, 112);
    assert_in_range(costly.seen.estimated * 100 / costly.seen.asked, 99, 101);
}
