// overload-protection, on a model worker.
#include "tests/unit/overload/model_worker.hpp"

using namespace xrrl;

namespace {

// Answers of 100 us a second.
constexpr unsigned capacity = 9600;
constexpr unsigned elsewhere = 60'000;
constexpr Load flood_of_20{.per_second = 30'000, .networks = 20};

// The clients that are to be answered during a flood of zone 0.
struct Bystanders {
    explicit Bystanders(ModelWorker &worker, const Load &flood)
        : cheap_zone(worker.add({300, 2, true, elsewhere, 1, 0, flood.networks})),
          costly_zone(worker.add({20, 100, true, elsewhere + 1, 1, 0, flood.networks})),
          real_names(worker.add({200, 100, false, 0, 1, 0, flood.networks})),
          quiet_network(worker.add({20, 100, true, 0, 1, elsewhere}))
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
        assert_in_range(quiet_network.per_mille(), 900, 1000);
    }

    const Load &cheap_zone;
    const Load &costly_zone;
    const Load &real_names;
    const Load &quiet_network;
};

// Three seconds of a flood, after its first.
struct Scene {
    explicit Scene(const Load &load, ModelWorker &given = make<ModelWorker>())
        : worker(given), flood(worker.add(load)), others(worker, load)
    {
        worker.run(one_second);
        worker.run(3 * one_second);
    }
    [[nodiscard]] std::uint64_t percent_of_capacity() const
    {
        return flood.answered * 100 / 3 / capacity;
    }

    ModelWorker &worker;
    Load &flood;
    Bystanders others;
};

} // namespace

TEST(without_it_a_flood_takes_everything_down)
{
    const Scene scene(flood_of_20, make<ModelWorker>("overload-protection", "off"));
    assert_in_range(scene.others.cheap_zone.per_mille(), 200, 450);
    assert_int_equal(scene.flood.refused, 0);
}

TEST(flood_takes_down_nothing_else_and_keeps_half_of_the_worker)
{
    for (const unsigned rate : {11'000U, 30'000U, 60'000U}) {
        for (const unsigned networks : {1U, 20U, 120U}) {
            const Scene scene({.per_second = rate, .networks = networks, .bunch = networks % 7});
            scene.others.assert_all_answered();
            assert_in_range(scene.percent_of_capacity(), 50, 90);
        }
    }
}

TEST(mild_flood_after_a_hard_one_keeps_half_of_the_worker)
{
    for (const unsigned bunch : {1U, 32U}) {
        const Scene scene({.per_second = 60'000, .networks = 20});
        scene.flood.per_second = 11'000;
        scene.flood.bunch = bunch;
        scene.worker.run(2 * one_second);
        scene.worker.run(3 * one_second);
        assert_in_range(scene.percent_of_capacity(), 50, 90);
        scene.worker.run(30 * one_second);
        assert_in_range(scene.percent_of_capacity() / 10, 50, 90);
    }
}

TEST(flood_over_many_zones_spares_the_others)
{
    const Scene scene({.per_second = 30'000, .zones = 100, .networks = 200});
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 50, 90);
}

// There a costly zone's equal part is less than the bystander asks for.
TEST(flood_over_1000_zones_spares_cheap_zones_and_real_names)
{
    const Scene scene({.per_second = 30'000, .zones = 1000, .networks = 200});
    assert_in_range(scene.others.cheap_zone.per_mille(), 990, 1000);
    assert_in_range(scene.others.real_names.per_mille(), 990, 1000);
}

TEST(flood_forged_from_50000_networks_spares_other_zones_and_real_names)
{
    const Scene scene({.per_second = 30'000, .networks = 50'000});
    scene.others.assert_other_zones_answered();
    assert_in_range(scene.others.real_names.per_mille(), 990, 1000);
    assert_in_range(scene.percent_of_capacity(), 50, 90);
}

TEST(real_names_follow_if_made_up_ones_are_not_enough)
{
    const Scene scene({.per_second = 30'000, .made_up = false, .networks = 20});
    scene.others.assert_other_zones_answered();
    assert_in_range(scene.percent_of_capacity(), 50, 90);
}

// A refused query is not timed, so nothing would correct the estimate.
TEST(cheap_real_names_recover_from_a_few_slow_answers)
{
    for (const unsigned networks : {1U, 20U, 200U, 50'000U}) {
        for (const Nanos slow : {Nanos{20}, Nanos{40}, Nanos{300}}) {
            auto &worker = make<ModelWorker>();
            worker.add({.per_second = 30'000, .microseconds = 300, .networks = networks});
            Load &real = worker.add({200, 2, false, 0, 1, 0, networks});
            worker.run(one_second);
            real.microseconds = slow;
            worker.run(200);
            real.microseconds = 2;
            worker.run(one_second);
            assert_in_range(real.per_mille(), 990, 1000);
        }
    }
}

TEST(host_that_cannot_search_protects_the_other_zones)
{
    auto &worker = make<ModelWorker>();
    worker.can_search = false;
    const Scene scene(flood_of_20, worker);
    scene.others.assert_other_zones_answered();
    assert_in_range(scene.others.real_names.per_mille(), 100, 500);
}

TEST(time_that_the_worker_cannot_see_is_allowed_for)
{
    auto &worker = make<ModelWorker>();
    worker.stolen = 10 * one_microsecond;
    const Scene scene(flood_of_20, worker);
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 45, 60);
}

TEST(slow_backend_gets_half_of_the_worker_and_no_more)
{
    for (const Nanos microseconds : {Nanos{1000}, Nanos{20'000}}) {
        const Scene scene(
            {.per_second = 3000, .microseconds = microseconds, .networks = 20, .waits = true});
        scene.others.assert_other_zones_answered();
        assert_in_range(scene.flood.answered * microseconds / 30'000, 50, 90);
    }
}

TEST(nothing_is_refused_at_60_percent)
{
    for (const Nanos microseconds : {Nanos{30}, Nanos{100}, Nanos{2000}, Nanos{20'000}}) {
        for (const unsigned bunch : {1U, 32U}) {
            auto &worker = make<ModelWorker>();
            const Load &load =
                worker.add({.per_second = static_cast<unsigned>(600'000 / (microseconds + 4)),
                            .microseconds = microseconds,
                            .bunch = microseconds <= 100 ? bunch : 1});
            worker.run(20 * one_second);
            assert_int_equal(load.refused, 0);
        }
    }
}

TEST(zone_that_is_signed_ahead_is_not_touched)
{
    auto &worker = make<ModelWorker>();
    const Load &ahead = worker.add({.per_second = 140'000, .microseconds = 3, .first_zone = 7});
    worker.run(2 * one_second);
    assert_int_equal(ahead.refused, 0);
    const Load &flood = worker.add(flood_of_20);
    worker.run(2 * one_second);
    assert_true(ahead.refused == 0 && flood.refused > 0);
}

TEST(it_takes_hold_at_once_holds_steady_and_lets_go)
{
    auto &worker = make<ModelWorker>();
    worker.add({.per_second = 5000, .microseconds = 2, .first_zone = 7});
    worker.run(one_second);
    Load &flood = worker.add(flood_of_20);
    worker.run(300);
    for (int tenth = 0; tenth < 300; ++tenth) {
        worker.run(100);
        assert_in_range(flood.answered, 600, 800);
        assert_int_equal(flood.answered + flood.refused, flood.asked);
    }
    flood.per_second = capacity * 6 / 10;
    flood.bunch = 32;
    worker.run(2 * one_second);
    worker.run(5 * one_second);
    assert_int_equal(flood.refused, 0);
}

TEST(pulses_are_held_from_their_start_unless_they_are_far_apart)
{
    for (const Millis pause : {Millis{100}, Millis{500}, Millis{1000}, Millis{5000}}) {
        for (const Nanos microseconds : {Nanos{100}, Nanos{220}, Nanos{500}}) {
            auto &worker = make<ModelWorker>();
            // A slow machine is slow to refuse as well.
            worker.stolen = microseconds > 100 ? 6 * one_microsecond : 0;
            const Scene scene({30'000, microseconds, true, 0, 1, 0, 20}, worker);
            std::uint64_t lost = 0;
            for (int pulse = 0; pulse < 5; ++pulse) {
                scene.flood.per_second = 0;
                worker.run(pause);
                scene.flood.per_second = 30'000;
                worker.run(500);
                lost += scene.flood.asked - scene.flood.answered - scene.flood.refused;
            }
            // Of 75,000. A full buffer loses as large a share of other zones' queries.
            assert_in_range(lost, 0, pause <= 1000 ? 75 : 22'000);
        }
    }
}

TEST(whitelist_known_keys_and_transfers_are_excused_but_no_cookie)
{
    const Scene scene(flood_of_20, make<ModelWorker>("whitelist", "10.0.0.0/24"));
    const Load &listed = scene.worker.add({.per_second = 200});
    const Load &known = scene.worker.add({.per_second = 200, .first_network = 1, .key = "known"});
    const Load &transfer =
        scene.worker.add({.per_second = 200, .first_network = 1, .is_transfer = true});
    const Load &unknown = scene.worker.add({.per_second = 200, .first_network = 1, .key = "other"});
    const Load &cookie =
        scene.worker.add({.per_second = 200, .first_network = 1, .cookie = Cookie::valid});
    scene.worker.run(2 * one_second);
    assert_int_equal(listed.refused + known.refused + transfer.refused, 0);
    assert_true(unknown.per_mille() < 500 && cookie.per_mille() < 500);
}

TEST(two_instances_on_one_worker_count_its_time_once)
{
    const Scene scene(flood_of_20, make<ModelWorker>("slip", "1", 2U));
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 65, 90);
}

TEST(dry_run_only_counts)
{
    const Scene scene(flood_of_20, make<ModelWorker>("dry-run", "on"));
    assert_in_range(scene.percent_of_capacity(), 95, 105);
    assert_in_range(scene.flood.refused * 100 / scene.flood.answered, 10, 30);
    assert_contains(scene.worker.log.at(0).c_str(), "would refuse");
}

TEST(log_names_the_zone_at_the_start_and_the_end)
{
    const Scene scene(flood_of_20);
    scene.flood.per_second = 0;
    for (int second = 0; second < 7; ++second) {
        scene.worker.maintain();
        scene.worker.run(one_second);
    }
    assert_int_equal(scene.worker.log.size(), 2);
    assert_string_equal(
        scene.worker.log[0].c_str(),
        "overload: refusing costly queries, option overload-protection, for zone z0.");
    assert_contains(scene.worker.log[1].c_str(), "overload is over, after 4 s, ");
    assert_contains(scene.worker.log[1].c_str(), " refused for zone z0.");
}

TEST(samples_stand_for_all_queries_whatever_their_rhythm)
{
    auto &worker = make<ModelWorker>();
    const Load &bunched = worker.add({.per_second = 3000, .microseconds = 2, .bunch = 100});
    const Load &even = worker.add({.per_second = 500, .microseconds = 2});
    worker.run(40 * one_second);
    assert_in_range(bunched.estimated * 100 / bunched.asked, 95, 105);
    assert_in_range(even.estimated * 100 / even.asked, 88, 112);
}
