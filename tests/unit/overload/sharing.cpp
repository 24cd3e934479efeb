// How an overloaded worker's time is shared among zones, kinds of name and networks.
#include "tests/unit/overload/scene.hpp"

using namespace xrrl;

namespace {

constexpr Load names_in_use(Names names)
{
    return {.per_second = 40, .names = names, .picking = Picking::from_list, .networks = 5};
}

constexpr Load through_a_proxy(Load load, Nanos microseconds)
{
    load.microseconds = microseconds;
    load.forwarded = true;
    return load;
}

} // namespace

TEST(without_it_a_flood_takes_everything_down)
{
    const Scene scene(relayed_flood, {.options = "overload-protection=off"});
    assert_in_range(scene.others.cheap_zone.per_mille(), 250, 400);
    assert_int_equal(scene.flood.seen.refused, 0);
}

TEST(flood_takes_down_nothing_else_and_gets_the_time_that_is_left)
{
    for (const unsigned rate : {capacity * 13 / 10, 3 * capacity}) {
        for (const unsigned networks : {1U, 20U, 2000U}) {
            const Scene scene({.per_second = rate, .networks = networks, .bunch = networks % 7},
                              {.can_search = networks != 20});
            scene.others.assert_all_answered();
            assert_in_range(scene.percent_of_capacity(), 80, 99);
        }
    }
}

TEST(flood_pays_for_being_read_and_for_nothing_else)
{
    const Scene scene({.per_second = 10 * capacity, .networks = 20});
    scene.others.assert_all_answered();
    // A drop takes the model 3 us, and an answer 206.
    const std::uint64_t answers = scene.flood.seen.answered + scene.others.real_names.seen.answered;
    const std::uint64_t microseconds = scene.flood.seen.refused * 3 + answers * 206;
    assert_in_range(microseconds / Scene::seconds / 10'000, 97, 101);
}

TEST(flood_of_known_wildcard_names_leaves_the_other_kinds_alone)
{
    const Scene scene({.per_second = 1000,
                       .names = Names::wildcard,
                       .picking = Picking::from_list,
                       .name_count = 2000,
                       .networks = 20},
                      {.can_search = false});
    const Load &denial = scene.host.add(names_in_use(Names::missing));
    const Load &fresh = scene.host.add(typos);
    scene.go_on();
    scene.flood.per_second = 3 * capacity;
    scene.go_on();
    scene.others.assert_all_answered();
    assert_in_range(denial.per_mille(), 990, 1000);
    assert_in_range(fresh.per_mille(), 990, 1000);
}

TEST(busy_zone_under_its_share_is_spared_while_the_queue_swings)
{
    const Scene scene({.per_second = 3 * capacity, .networks = 200, .bunch = 32});
    const Load &busy =
        scene.host.add({.per_second = capacity * 3 / 10, .first_zone = 5, .networks = 200});
    scene.go_on();
    print_message("the busy zone resolves %lu per mille\n", busy.per_mille());
    assert_in_range(busy.per_mille(), 995, 1000);
}

TEST(retries_do_not_keep_a_zone_above_its_share)
{
    for (const unsigned buffer_size : {256U, 20'000U}) {
        const Scene scene({.per_second = capacity * 11 / 10, .networks = 20},
                          {.buffer_size = buffer_size});
        const Load &busy = scene.host.add({.per_second = 1900, .first_zone = 5, .networks = 20});
        scene.host.run(10 * one_second);
        scene.go_on();
        assert_in_range(busy.per_mille(), 990, 1000);
    }
}

TEST(popular_name_is_not_demoted)
{
    const Scene scene({.per_second = 2 * capacity,
                       .names = Names::zone_file,
                       .picking = Picking::by_zipf,
                       .name_count = 100'000,
                       .networks = 20});
    Load popular = names_in_use(Names::zone_file);
    popular.per_second = 1000;
    popular.name_count = 1;
    popular.networks = 20;
    const Load &www = scene.host.add(popular);
    scene.go_on();
    assert_in_range(www.per_mille() * 100 / scene.flood.per_mille(), 93, 107);
}

TEST(quiet_network_is_served_whole_and_the_loudest_nearly_like_the_rest)
{
    const Scene scene({.per_second = 2 * capacity, .networks = 100});
    const Load &quiet = scene.host.add({.per_second = 15, .first_network = elsewhere});
    const Load &loudest = scene.host.add({.per_second = 2000, .first_network = 300});
    scene.go_on();
    assert_in_range(quiet.per_mille(), 990, 1000);
    assert_in_range(loudest.per_mille() * 100 / scene.flood.per_mille(), 85, 110);
}

TEST(flood_over_many_zones_spares_cheap_zones_and_real_names)
{
    // A multiplication by the golden ratio maps multiples of a Fibonacci number close together.
    for (const auto &[zones, spacing] :
         {std::pair{100U, 64U}, {300U, 46368U}, {1000U, 64U}, {10'000U, 1472U}}) {
        const Scene scene({.per_second = 2 * capacity, .zones = zones, .networks = 200},
                          {.zone_spacing = spacing});
        scene.go_on();
        assert_in_range(scene.others.cheap_zone.per_mille(), 990, 1000);
        assert_in_range(scene.others.cheap_zone.seen.refused, 0, 24);
        assert_in_range(scene.others.real_names.per_mille(), 990, 1000);
        assert_in_range(scene.percent_of_capacity(), 80, 99);
    }
}

TEST(name_first_seen_in_a_flood_is_in_use_from_its_first_answer)
{
    for (const Names names : {Names::from_module, Names::wildcard, Names::missing}) {
        const Scene scene(relayed_flood);
        Load &fresh = scene.host.add(names_in_use(names));
        fresh.name_count = 1;
        // Until then it is one of the flood's kind, and so is answered by lot.
        for (int steps = 0; fresh.seen.answered == 0; ++steps) {
            assert_in_range(steps, 0, 50);
            scene.host.run(one_second / 10);
        }
        scene.host.run(Scene::seconds * one_second);
        assert_int_equal(fresh.seen.refused, 0);
        assert_int_equal(fresh.per_mille(), 1000);
    }
}

TEST(cheap_names_in_front_of_a_proxy_are_learnt_before_any_flood)
{
    auto &host = make<ModelHost>(Machine{.can_search = false, .has_proxy = true});
    Load &real = host.add({.per_second = 5000,
                           .microseconds = 2,
                           .names = Names::zone_file,
                           .picking = Picking::from_list,
                           .name_count = 5000,
                           .networks = 5});
    host.run(20 * one_second);
    real.per_second = 200;
    const Load &flood = host.add(through_a_proxy(relayed_flood, 200));
    host.run(3 * one_second);
    assert_true(real.seen.refused == 0 && flood.seen.refused > 0);
}

TEST(cheap_kind_of_query_recovers_from_a_few_slow_answers)
{
    for (const Nanos slow : {Nanos{20}, Nanos{300}}) {
        const Scene scene(relayed_flood);
        Load &cheap = scene.host.add({.per_second = 200, .networks = 20, .dnssec = false});
        cheap.microseconds = slow;
        scene.host.run(200);
        cheap.microseconds = 2;
        scene.go_on();
        assert_int_equal(cheap.seen.refused, 0);
    }
}

TEST(slow_backend_gets_the_time_that_is_left_and_takes_down_no_other_zone)
{
    for (const Nanos microseconds : {Nanos{1000}, Nanos{20'000}}) {
        const Scene scene(through_a_proxy({.per_second = 1000, .networks = 20}, microseconds * 3),
                          {.processors = 2});
        scene.go_on();
        scene.others.assert_other_zones_answered();
        assert_in_range(scene.flood.seen.answered * 3 * microseconds / Scene::seconds / 10'000, 80,
                        130);
    }
}

TEST(dead_backend_takes_down_no_other_zone_and_is_found_again)
{
    for (const unsigned other_rate : {20U, 300U, 5000U}) {
        for (const unsigned dead_rate : {20U, 500U}) {
            auto &host = make<ModelHost>(Machine{.processors = 2, .has_proxy = true});
            const Load &other = host.add({.per_second = other_rate,
                                          .microseconds = 2,
                                          .first_zone = elsewhere,
                                          .networks = 5});
            Load &in_use = host.add(through_a_proxy(names_in_use(Names::zone_file), 200));
            Load &fresh = host.add(through_a_proxy({.per_second = dead_rate, .networks = 20}, 200));
            host.run(3 * one_second);
            in_use.times_out = fresh.times_out = true;
            host.run(3 * one_second);
            host.run_to_the_end(20 * one_second);
            assert_in_range(other.per_mille(), 990, 1000);

            // Now it only ignores the fresh names.
            in_use.times_out = false;
            host.run(3 * one_second);
            host.run_to_the_end(20 * one_second);
            assert_in_range(std::min(other.per_mille(), in_use.per_mille()), 990, 1000);

            fresh.times_out = false;
            host.run(3 * one_second);
            host.run_to_the_end(one_second);
            assert_int_equal(std::min(fresh.per_mille(), in_use.per_mille()), 1000);
        }
    }
}

TEST(dead_backend_that_is_seldom_asked_is_found_from_a_cold_start)
{
    for (const unsigned other_rate : {1000U, 20'000U}) {
        for (const unsigned seed : {1U, 2U, 3U}) {
            auto &host = make<ModelHost>(Machine{.processors = 2, .has_proxy = true, .seed = seed});
            const Load &other =
                host.add({.per_second = other_rate, .microseconds = 2, .first_zone = elsewhere});
            host.run(2 * one_second);
            host.add({.per_second = 10, .forwarded = true, .times_out = true});
            host.run(3 * one_second);
            host.run_to_the_end(8 * one_second);
            assert_in_range(other.per_mille(), 990, 1000);
        }
    }
}

TEST(stalls_count_without_a_sign_of_a_proxy_and_between_another_zones_answers)
{
    auto &host = make<ModelHost>();
    const Load &other = host.add({.per_second = 1000, .microseconds = 30, .first_zone = elsewhere});
    host.add({.per_second = 20, .microseconds = 500'000});
    host.run(4 * one_second);
    host.run_to_the_end(20 * one_second);
    assert_in_range(other.per_mille(), 970, 1000);
}

TEST(dead_backend_with_a_long_timeout_leaves_other_zones_most_of_the_time)
{
    auto &host = make<ModelHost>(Machine{.processors = 2, .has_proxy = true, .timeout = 2000});
    const Load &other = host.add({.per_second = 300, .microseconds = 2, .first_zone = elsewhere});
    host.add({.per_second = 10, .forwarded = true, .times_out = true});
    host.run(12 * one_second);
    host.run_to_the_end(40 * one_second);
    assert_in_range(other.per_mille(), 850, 1000);
}

TEST(backend_that_loses_a_few_queries_fares_as_with_no_module)
{
    std::array<std::uint64_t, 2> resolved{};
    for (const unsigned instances : {0U, 1U}) {
        auto &host =
            make<ModelHost>(Machine{.instances = instances, .processors = 2, .has_proxy = true});
        host.add({.per_second = 300, .microseconds = 2, .first_zone = elsewhere});
        const Load &proxied = host.add(
            {.per_second = 20, .microseconds = 1000, .forwarded = true, .lost_per_mille = 40});
        host.run_to_the_end(2000 * one_second);
        resolved[instances] = proxied.per_mille();
    }
    assert_in_range(resolved[1], resolved[0] - 10, 1000);
}

TEST(batch_that_the_buffer_can_hold_is_served_whole)
{
    auto &host = make<ModelHost>(Machine{.processors = 2, .has_proxy = true});
    Load &batch = host.add(through_a_proxy({.tries = 1}, 20'000));
    for (int round = 0; round < 10; ++round) {
        batch.per_second = 1400;
        host.run(50);
        batch.per_second = 0;
        host.run(4 * one_second);
        assert_true(batch.seen.refused == 0 && batch.seen.answered > 50);
    }
}

TEST(slow_backend_is_left_alone_once_its_load_is_below_capacity)
{
    auto &host = make<ModelHost>(Machine{.processors = 2, .has_proxy = true});
    Load &load = host.add(through_a_proxy({.per_second = 50}, 150'000));
    host.run(10 * one_second);
    assert_true(load.seen.refused > 0);
    load.per_second = 2;
    host.run(10 * one_second);
    host.run(60 * one_second);
    assert_int_equal(load.seen.refused, 0);
}

TEST(zones_behind_a_proxy_are_told_apart)
{
    Load flood = through_a_proxy({.per_second = 3000, .networks = 20}, 1000);
    flood.zoneless = true;
    for (const unsigned zones : {1U, 500U}) {
        const Scene scene(flood, {.processors = 2});
        Load &others = scene.host.add(flood);
        others.per_second = 40;
        others.first_zone = 1;
        others.zones = zones;
        scene.go_on();
        assert_in_range(others.per_mille(), 990, 1000);
    }
}

TEST(workers_that_share_a_processor_spare_everybody)
{
    const Scene scene(relayed_flood, {.udp_workers = 8});
    scene.go_on();
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 80, 99);
}
