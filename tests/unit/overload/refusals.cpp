// Which queries may be refused, and whether they are then truncated or dropped.
#include "tests/unit/overload/scene.hpp"

using namespace xrrl;

namespace {

std::uint64_t per_mille_over_tcp(const Load &load)
{
    return load.seen.over_tcp * 1000 / load.seen.asked;
}

// Of a flood that is forged in the name of resolvers with credit, as a share of their own lookups.
std::uint64_t percent_credited(bool has_dry_run)
{
    auto &host = make<ModelHost>(
        Machine{.options = "bytes-per-second=1 retry-credit=64", .has_dry_run = has_dry_run});
    const Load &own = host.add({.per_second = 500, .networks = 50, .response_size = 400});
    host.run(60 * one_second);
    const Load &flood = host.add(
        {.per_second = 3 * capacity, .networks = 50, .forged = true, .response_size = 400});
    host.run(20 * one_second);
    host.run(10 * one_second);
    assert_true(own.seen.refused > 0 && own.per_mille() >= 990);
    return flood.seen.credited * 100 / own.seen.asked;
}

} // namespace

TEST(forged_flood_is_truncated_and_all_honest_lookups_resolve)
{
    for (const unsigned networks : {5U, 200U, 50'000U}) {
        for (const Names names : {Names::missing, Names::zone_file}) {
            const Scene scene(
                {.per_second = 5 * capacity, .names = names, .networks = networks, .forged = true});
            const Load &honest = scene.host.add(typos);
            scene.go_on();
            scene.others.assert_all_answered();
            assert_in_range(honest.per_mille(), 990, 1000);
            assert_in_range(scene.flood.seen.truncated * 100 / scene.flood.seen.refused, 95, 100);
        }
    }
}

TEST(known_resolvers_keep_most_of_the_worker_in_a_forged_flood)
{
    const Scene scene(forged_flood);
    const Load &busy = scene.host.add({.per_second = capacity * 6 / 10, .networks = 50});
    scene.go_on();
    assert_in_range(busy.per_mille(), 990, 1000);
    assert_in_range(per_mille_over_tcp(busy), 0, 50);
}

TEST(relayed_flood_does_not_move_to_tcp)
{
    for (const unsigned workers : {1U, 8U}) {
        for (const unsigned networks : {20U, 50'000U}) {
            const Scene scene({.per_second = 3 * capacity, .networks = networks},
                              {.udp_workers = workers});
            scene.go_on();
            assert_in_range(per_mille_over_tcp(scene.flood), 1, 20);
        }
    }
}

// Knot Resolver takes a server for dead where timeouts outnumber the replies.
TEST(resolver_that_turns_to_tcp_anyway_gets_more_replies_than_silence)
{
    for (const unsigned networks : {20U, 2000U}) {
        const Scene scene({.per_second = 3 * capacity, .networks = networks}, {.processors = 2});
        const Load &resolver = scene.host.add(
            {.per_second = 400, .first_network = elsewhere, .falls_back_to_tcp = true});
        scene.go_on();
        const Load::Counts &seen = resolver.seen;
        assert_in_range(seen.refused - seen.truncated, 0, seen.truncated + seen.answered);
        assert_in_range(per_mille_over_tcp(scene.flood), 1, 20);
    }
}

TEST(earlier_streams_send_no_more_of_a_floods_onset_to_tcp)
{
    const auto over_tcp_after = [](unsigned streams_per_second) {
        auto &host = make<ModelHost>(Machine{.processors = 2});
        Load &streams =
            host.add({.per_second = streams_per_second, .networks = 2000, .over_tcp = true});
        host.run(60 * one_second);
        streams.per_second = 0;
        const Load &flood = host.add({.per_second = 3 * capacity, .networks = 2000});
        host.run(3 * one_second);
        return flood.seen.over_tcp;
    };
    // The TCP worker answers so many in a tenth of a second.
    assert_in_range(over_tcp_after(300), 0, over_tcp_after(0) + capacity / 10);
}

TEST(behind_a_load_balancer_a_relayed_flood_is_still_told_from_a_forged_one)
{
    const Scene relayed(relayed_flood, {.processors = 2, .servers = 8});
    relayed.go_on();
    assert_in_range(per_mille_over_tcp(relayed.flood), 1, 20);
    const Scene forged(forged_flood, {.processors = 2, .servers = 8});
    const Load &honest = forged.host.add(typos);
    forged.go_on();
    assert_in_range(honest.per_mille(), 990, 1000);
}

TEST(usual_streams_do_not_make_a_forged_flood_look_relayed)
{
    auto &host = make<ModelHost>(Machine{.processors = 2});
    host.add({.per_second = capacity / 4, .networks = 20, .over_tcp = true});
    const Load &honest = host.add({.per_second = 200, .first_network = 100, .networks = 5000});
    host.run(5 * one_second);
    host.add(forged_flood);
    host.run(3 * one_second);
    host.run(4 * one_second);
    assert_in_range(honest.per_mille(), 990, 1000);
}

TEST(flood_that_turns_from_relayed_to_forged_and_back_is_found_out)
{
    const Scene scene({.per_second = 3 * capacity, .networks = 5});
    const Load &honest = scene.host.add(typos);
    scene.flood.forged = true;
    scene.go_on();
    assert_in_range(honest.per_mille(), 990, 1000);
    scene.flood.forged = false;
    scene.go_on();
    scene.go_on();
    assert_in_range(per_mille_over_tcp(scene.flood), 0, 20);
    assert_in_range(scene.percent_of_capacity(), 80, 99);
}

TEST(streams_are_left_alone)
{
    const Scene scene({.per_second = 2 * capacity, .networks = 20, .over_tcp = true},
                      {.processors = 2});
    assert_int_equal(scene.flood.seen.refused, 0);
    scene.others.assert_all_answered();
}

TEST(slip_bounds_the_truncated_replies_that_a_limited_victim_gets)
{
    const Scene scene(forged_flood, {.options = "rate-limit=20 slip=4"});
    const Load &victim =
        scene.host.add({.per_second = 6000, .first_network = elsewhere, .forged = true});
    scene.go_on();
    assert_in_range(victim.seen.truncated * 100 / victim.seen.asked, 10, 27);
}

TEST(network_that_shares_a_mark_with_a_limited_one_is_not_taken_for_it)
{
    auto &cache = make<ResponseCache>();
    const Address victim = Address::ipv4(0xc000'0200);
    cache.note_refusal(victim, 0);
    unsigned sharing = 0;
    for (std::uint32_t network = 0; network < 65536; ++network) {
        const Address other = Address::ipv4(0x0a00'0000 + (network << 8));
        sharing += cache.was_refused(other, 0) ? 1U : 0U;
        assert_false(cache.is_limited(other, 0));
    }
    assert_true(sharing > 0 && cache.is_limited(victim, 999) && !cache.is_limited(victim, 1000));
}

TEST(retries_are_no_windfall_for_a_flood_even_beside_a_dry_run)
{
    assert_in_range(percent_credited(false), 1, 200);
    assert_in_range(percent_credited(true), 1, 200);
}

TEST(dry_run_beside_an_enforcing_instance_changes_nothing)
{
    for (const Load &flood : {relayed_flood, forged_flood}) {
        const Scene alone(flood);
        const Scene beside(flood, {.has_dry_run = true});
        assert_in_range(beside.flood.seen.truncated * 100 / alone.flood.seen.truncated, 85, 115);
        assert_in_range(beside.flood.seen.answered * 100 / alone.flood.seen.answered, 98, 102);
    }
}

TEST(two_instances_on_one_worker_count_its_time_once)
{
    const Scene scene(relayed_flood, {.instances = 2});
    scene.others.assert_all_answered();
    assert_in_range(scene.percent_of_capacity(), 80, 99);
    assert_in_range(per_mille_over_tcp(scene.flood), 1, 20);
}

TEST(whitelist_known_keys_and_transfers_are_excused_but_no_cookie)
{
    const Scene scene(relayed_flood, {.options = "whitelist=10.0.0.0/24"});
    const Load &listed = scene.host.add({.per_second = 20});
    const Load &known = scene.host.add({.per_second = 20, .first_network = 1, .key = "known"});
    const Load &transfer =
        scene.host.add({.per_second = 20, .first_network = 1, .is_transfer = true});
    const Load &unknown = scene.host.add({.per_second = 200, .first_network = 1, .key = "other"});
    const Load &cookie =
        scene.host.add({.per_second = 200, .first_network = 1, .cookie = Cookie::valid});
    scene.go_on();
    assert_int_equal(listed.seen.refused + known.seen.refused + transfer.seen.refused, 0);
    assert_true(unknown.seen.refused > unknown.seen.asked &&
                cookie.seen.refused > cookie.seen.asked);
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

TEST(dry_run_only_counts)
{
    const Scene scene(relayed_flood, {.options = "dry-run=on"});
    assert_in_range(scene.percent_of_capacity(), 95, 105);
    assert_in_range(scene.flood.seen.refused * 100 / scene.flood.seen.answered, 50, 100);
    scene.host.maintain();
    assert_contains(scene.host.log.at(0).c_str(), "would refuse");
}

TEST(log_names_the_zone_at_the_start_and_counts_drops_too_at_the_end)
{
    auto &host = make<ModelHost>();
    Load &flood = host.add(relayed_flood);
    std::uint64_t refused = 0;
    for (int second = 0; second < 10; ++second) {
        flood.per_second = second < 2 ? flood.per_second : 0;
        host.run(one_second);
        host.maintain();
        refused += flood.seen.refused;
    }
    assert_int_equal(host.log.size(), 2);
    assert_string_equal(host.log[0].c_str(),
                        "overload: refusing costly queries, option overload-protection, for zone "
                        "aaaaaaaa.aaaaaaaa.");
    assert_contains(host.log[1].c_str(), "overload is over, after ");
    assert_contains(host.log[1].c_str(), kept(" s, " + std::to_string(refused) +
                                              " refused for zone aaaaaaaa.aaaaaaaa."));
}
