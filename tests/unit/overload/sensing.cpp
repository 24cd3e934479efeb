// When a worker counts as overloaded, on each kind of host.
#include "tests/unit/overload/scene.hpp"

using namespace xrrl;

TEST(below_capacity_lookups_resolve_and_hardly_a_query_is_refused)
{
    for (const Queues queues : {Queues::sockets, Queues::xdp}) {
        for (const Nanos microseconds : {Nanos{30}, Nanos{200}, Nanos{2000}, Nanos{20'000}}) {
            for (const unsigned bunch : {1U, 32U}) {
                auto &host = make<ModelHost>(Machine{.queues = queues});
                const Nanos percent = bunch == 1 ? 90 : 60;
                const Load &load = host.add(
                    {.per_second = static_cast<unsigned>(percent * 10'000 / (microseconds + 6)),
                     .microseconds = microseconds,
                     .bunch = microseconds <= 200 ? bunch : 1,
                     .forwarded = microseconds > 200});
                host.run(20 * one_second);
                assert_in_range(load.seen.asked - load.seen.answered, 0, load.seen.asked / 50'000);
                assert_in_range(load.seen.refused, 0, load.seen.asked / 100);
            }
        }
    }
}

TEST(burst_that_a_large_buffer_can_take_is_not_refused_but_a_standing_queue_is)
{
    auto &host = make<ModelHost>(Machine{.buffer_size = 100'000});
    Load &load = host.add(relayed_flood);
    host.run(400);
    assert_int_equal(load.seen.refused, 0);
    host.run(5 * one_second);
    host.run(4 * one_second);
    assert_int_equal(load.seen.overflowed, 0);
    assert_in_range(load.seen.answered * 100 / 4 / capacity, 80, 99);
}

TEST(queue_that_keeps_running_empty_is_not_cut_short)
{
    auto &host = make<ModelHost>();
    const Load &load = host.add({.per_second = 170, .microseconds = 5000, .bunch = 16});
    host.run(1800 * one_second);
    assert_in_range(load.per_mille(), 990, 1000);
}

TEST(nothing_is_refused_where_the_queue_cannot_be_seen)
{
    const Scene scene(relayed_flood, {.queues = Queues::hidden});
    assert_true(scene.flood.seen.refused == 0 && scene.flood.seen.overflowed > 0);
}

TEST(address_that_is_not_flooded_loses_nothing)
{
    Load flood = relayed_flood;
    flood.to_first_address = true;
    auto &host = make<ModelHost>(Machine{.addresses = 2});
    host.add(flood);
    const Load &same_kind = host.add({.per_second = 500, .networks = 20, .tries = 1});
    host.run(one_second);
    host.run(4 * one_second);
    // Half of them go to the flooded address, and get an eighth there.
    assert_in_range(same_kind.per_mille(), 520, 620);
}

TEST(zone_that_is_signed_ahead_is_not_touched)
{
    auto &host = make<ModelHost>();
    const Load &ahead = host.add({.per_second = 130'000, .microseconds = 3, .first_zone = 7});
    host.run(2 * one_second);
    assert_true(ahead.seen.refused == 0 && ahead.seen.overflowed > 0);
    const Load &flood = host.add(forged_flood);
    host.run(2 * one_second);
    assert_true(ahead.seen.refused == 0 && flood.seen.refused > 0);
}

TEST(it_takes_hold_within_a_second_holds_steady_and_lets_go)
{
    auto &host = make<ModelHost>();
    Load &flood = host.add(forged_flood);
    host.run(one_second);
    for (int tenth = 0; tenth < 300; ++tenth) {
        host.run(100);
        assert_in_range(flood.seen.answered * 1000 / capacity, 80, 95);
        assert_int_equal(flood.seen.overflowed, 0);
    }
    flood.per_second = capacity * 6 / 10;
    flood.bunch = 8;
    host.run(2 * one_second);
    host.run(5 * one_second);
    assert_int_equal(flood.seen.refused, 0);
}

TEST(pulses_are_held_from_their_start_unless_they_are_far_apart)
{
    for (const Millis pause : {Millis{100}, Millis{1000}, Millis{5000}}) {
        const Scene scene(forged_flood);
        std::uint64_t lost = 0;
        for (int pulse = 0; pulse < 5; ++pulse) {
            scene.flood.per_second = 0;
            scene.host.run(pause);
            scene.flood.per_second = forged_flood.per_second;
            scene.host.run(500);
            lost += scene.flood.seen.overflowed;
        }
        // Of 36,000. A full buffer loses as large a share of other zones' queries.
        assert_in_range(lost, 0, pause <= 1000 ? 360 : 12'000);
    }
}

namespace {

struct Pulses {
    unsigned percent_of_capacity;
    Millis length;
    Millis pause;

    // Returns the counts of the bulk, a cheap zone and real names, from the second pulse on.
    [[nodiscard]] std::array<Load::Counts, 3> play(unsigned tries) const
    {
        auto &host = make<ModelHost>();
        const Bystanders others(host);
        Load &bulk = host.add({.per_second = 100, .networks = 20, .tries = tries});
        const std::array<const Load *, 3> loads = {&bulk, &others.cheap_zone, &others.real_names};
        std::array<Load::Counts, 3> sums{};
        host.run(3 * one_second);
        for (Millis time = 0; time < 30 * one_second; time += length + pause) {
            for (const bool is_on : {true, false}) {
                bulk.per_second = is_on ? capacity * percent_of_capacity / 100 : 0;
                host.run(is_on ? length : pause);
                for (std::size_t index = 0; index < loads.size() && time != 0; ++index) {
                    sums[index].asked += loads[index]->seen.asked;
                    sums[index].answered += loads[index]->seen.answered;
                    sums[index].refused += loads[index]->seen.refused;
                }
            }
        }
        return sums;
    }
};

} // namespace

TEST(short_bursts_below_capacity_fare_as_with_no_module)
{
    for (const Pulses pulses : {Pulses{140, 600, 1000}, {250, 100, 525}, {600, 30, 270}}) {
        for (const unsigned tries : {1U, 3U}) {
            const auto [bulk, cheap_zone, real_names] = pulses.play(tries);
            assert_int_equal(bulk.refused, 0);
            assert_in_range(cheap_zone.answered * 1000 / cheap_zone.asked, 990, 1000);
        }
    }
}

TEST(bystanders_resolve_whatever_the_rhythm_of_the_pulses)
{
    for (const unsigned mean : {60U, 80U, 130U}) {
        for (const unsigned peak : {140U, 250U, 600U}) {
            for (const Millis length : {Millis{30}, Millis{100}, Millis{600}}) {
                const Pulses pulses{peak, length, length * peak / mean - length};
                const auto [bulk, cheap_zone, real_names] = pulses.play(1);
                assert_in_range(cheap_zone.answered * 1000 / cheap_zone.asked, 990, 1000);
                assert_in_range(real_names.answered * 1000 / real_names.asked, 990, 1000);
            }
        }
    }
}

TEST(xdp_workers_are_covered)
{
    for (const Load &flood : {relayed_flood, forged_flood}) {
        for (const bool is_zero_copy : {false, true}) {
            const Scene scene(flood, {.queues = Queues::xdp, .is_zero_copy = is_zero_copy});
            scene.others.assert_all_answered();
            assert_in_range(scene.percent_of_capacity(), 80, 99);
        }
    }
}

TEST(bursts_that_an_xdp_ring_has_room_for_resolve)
{
    auto &host = make<ModelHost>(Machine{.queues = Queues::xdp});
    const Load &load = host.add({.per_second = capacity * 8 / 10, .networks = 20, .bunch = 500});
    host.run(100 * one_second);
    assert_in_range(load.per_mille(), 985, 1000);
}

TEST(cpu_limit_is_allowed_for)
{
    for (const unsigned percent : {50U, 25U}) {
        for (const bool forged : {false, true}) {
            const Scene scene(
                {.per_second = capacity * percent * 25 / 1000, .networks = 20, .forged = forged},
                {.cpu_percent = percent});
            scene.host.run(10 * one_second * Scene::seconds);
            assert_in_range(scene.others.cheap_zone.per_mille(), forged ? 990 : 970, 1000);
            assert_in_range(scene.percent_of_capacity() * 10 / percent, 78, 100);
        }
    }
}

TEST(quota_is_used_up_even_where_refusals_take_most_of_it)
{
    const Scene scene({.per_second = 20'000, .microseconds = 55, .networks = 200},
                      {.cpu_percent = 25});
    const std::uint64_t microseconds =
        scene.flood.seen.refused * 3 + scene.flood.seen.answered * 61;
    assert_in_range(microseconds / Scene::seconds / 2500, 90, 101);
}

TEST(whole_worker_is_used_soon_after_a_cpu_limit_is_lifted)
{
    const Scene scene(relayed_flood, {.cpu_percent = 25});
    scene.host.machine.cpu_percent = 100;
    scene.go_on();
    assert_in_range(scene.percent_of_capacity(), 80, 99);
}

TEST(stalls_that_are_no_quota_do_not_slow_the_worker_further)
{
    const Scene scene({.per_second = 2 * capacity, .networks = 20}, {.stolen_percent = 30});
    scene.host.run(10 * one_second * Scene::seconds);
    assert_in_range(scene.percent_of_capacity() * 10 / 70, 80, 99);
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
