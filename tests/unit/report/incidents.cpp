// One summary for each incident.
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/report/distinct_count.hpp"
#include "tests/unit/support/rig.hpp"

#include <cstring>

namespace {

// All but each second's first response of a network are limited, and only incidents are logged.
constexpr const char *options = "rate-limit=1 burst=1 slip=1 log-period=0";

struct Flood {
    unsigned seconds = 1;
    unsigned networks = 0;
    unsigned limited_each = 0;
};

void play(Rig &rig, Flood flood)
{
    for (unsigned second = 0; second < flood.seconds; ++second) {
        for (unsigned network = 0; network < flood.networks; ++network) {
            rig.sent(flood.limited_each + 1,
                     {.client = text("10.%u.%u.1", network / 256, network % 256),
                      .name = "Flooded.example",
                      .kind = XRRL_NXDOMAIN,
                      .response_size = 140});
        }
        rig.now += 1000;
        xrrl_limiter_maintain(rig.limiter);
    }
}

} // namespace

TEST(flood_has_one_beginning_and_one_summary_whatever_log_period_says)
{
    Rig &rig = Rig::only(options);
    rig.sent(1, {.client = "10.0.7.1", .transport = XRRL_TCP});
    play(rig, {.seconds = 3, .networks = 200, .limited_each = 5});
    play(rig, {.seconds = 1, .networks = 200, .limited_each = 20});
    play(rig, {.seconds = 13});
    assert_int_equal(rig.log.size(), 1);
    assert_contains(rig.log[0].c_str(), "incident has begun");
    play(rig, {.seconds = 1});
    assert_int_equal(rig.log.size(), 2);
    assert_contains(rig.log[1].c_str(), "incident is over: from 2");
    assert_contains(
        rig.log[1].c_str(),
        " s, peak 4000 a second, 7000 slipped and 0 dropped, 700000 bytes saved, about 200 "
        "networks, "
        "1 known resolver limited, looked forged, top limit nxdomain, top zone flooded.example., "
        "top name flooded.example.");
    assert_contains(rig.log[1].c_str(), ", 3 s, ");
    play(rig, {.seconds = 60});
    assert_int_equal(rig.log.size(), 2);
}

TEST(resolver_whose_retries_were_under_way_does_not_look_forged)
{
    for (const bool retries : {true, false}) {
        Rig &rig = Rig::with("log-period=0");
        rig.sent(900);
        rig.now += 100;
        xrrl_limiter_maintain(rig.limiter);
        rig.sent(retries ? 600 : 0, {.transport = XRRL_TCP});
        play(rig, {.seconds = 20});
        assert_int_equal(rig.log.size(), 2);
        assert_true((std::strstr(rig.log[1].c_str(), "looked forged") == nullptr) == retries);
    }
}

TEST(pulses_make_one_incident_and_a_long_pause_two)
{
    Rig &rig = Rig::only(options);
    for (int pulse = 0; pulse < 6; ++pulse) {
        play(rig, {.networks = 1, .limited_each = 500});
        play(rig, {.seconds = 12});
    }
    play(rig, {.seconds = 10});
    assert_int_equal(rig.log.size(), 2);
    assert_contains(rig.log[1].c_str(), ", 65 s, peak 500 a second, 3000 slipped");
    play(rig, {.networks = 1, .limited_each = 100});
    play(rig, {.seconds = 20});
    assert_int_equal(rig.log.size(), 4);
    assert_contains(rig.log[3].c_str(), ", 0 s, peak 100 a second, 100 slipped");
}

TEST(trickle_neither_begins_an_incident_nor_keeps_one_open)
{
    Rig &rig = Rig::only(options);
    play(rig, {.seconds = 100, .networks = 7, .limited_each = 7});
    assert_int_equal(rig.log.size(), 0);
    play(rig, {.networks = 1, .limited_each = 1000});
    play(rig, {.seconds = 17, .networks = 7, .limited_each = 7});
    assert_int_equal(rig.log.size(), 2);
}

TEST(dry_run_says_so)
{
    Rig &rig = Rig::only(text("%s dry-run=on", options));
    play(rig, {.networks = 1, .limited_each = 500});
    play(rig, {.seconds = 20});
    assert_contains(rig.log.at(0).c_str(), "dry run: incident has begun");
    assert_contains(rig.log.at(1).c_str(), "dry run: incident is over");
    assert_null(std::strstr(rig.log[1].c_str(), "looked"));
}

TEST(summary_names_the_victim_and_the_bytes_that_went_out)
{
    Rig &rig = Rig::with(text("log-period=0 status-file=%s", scratch_path("status")));
    for (int second = 0; second < 40; ++second, rig.now += 1000) {
        for (int name = 0; second < 20 && name < 2000; ++name) {
            rig.sent(1, {.name = text("n%d.example", name), .response_size = 1040});
        }
        xrrl_limiter_maintain(rig.limiter);
    }
    const char *line = rig.log.at(1).c_str();
    assert_contains(
        line,
        " bytes sent in all, looked forged, top limit bytes-per-second, top network 192.0.2.0/24");
    assert_null(std::strstr(line, "top name"));
    const std::uint64_t sent = rig.counter("passed") * 1040 + rig.counter("slipped") * 40;
    assert_in_range(std::strtoull(std::strstr(line, "limited, about ") + 15, nullptr, 10),
                    sent * 3 / 4, sent * 5 / 4);
}

TEST(totals_are_exact_where_there_are_too_many_networks_to_record)
{
    Rig &rig = Rig::only(options);
    play(rig, {.networks = 60'000, .limited_each = 1});
    play(rig, {.seconds = 20});
    assert_contains(rig.log.at(1).c_str(), text(" %lu slipped", rig.counter("slipped")));
    assert_contains(rig.why("203.0.113.1"), "The record is whole only since");
}

TEST(incident_outlasts_a_change_of_configuration)
{
    Rig &rig = Rig::only(options);
    play(rig, {.networks = 1, .limited_each = 500});
    rig.sent(101);
    rig.configure(text("recommended=off %s window=0", options));
    play(rig, {.networks = 1, .limited_each = 500});
    play(rig, {.seconds = 20});
    assert_int_equal(rig.log.size(), 2);
    assert_contains(rig.log[1].c_str(), "1100 slipped");
}

TEST(distinct_count_is_exact_for_few_and_close_for_many)
{
    auto &distinct = make<xrrl::DistinctCount>();
    for (std::uint64_t item = 0; item < 200'000; ++item) {
        distinct.add(xrrl::scramble(item / 2));
        assert_true(item != 3999 || distinct.count() == 2000);
    }
    assert_in_range(distinct.count(), 94'000, 106'000);
}
