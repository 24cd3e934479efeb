// The log and the status file.
#include "rrl_core/system/files.hpp"
#include "tests/unit/support/rig.hpp"

#include <cstring>
#include <sys/stat.h>

namespace {

void limit_networks(const Rig &rig, int provider, int count)
{
    for (int index = 0; index < count; ++index) {
        rig.sent(5, {.client = text("10.%d.%d.1", provider, index)});
    }
    xrrl_limiter_maintain(rig.limiter);
}

const char *status_after_upkeep(Rig &rig, const char *path)
{
    rig.now += 2000;
    xrrl_limiter_maintain(rig.limiter);
    return kept(xrrl::read_text_file(path, 1 << 20));
}

} // namespace

TEST(network_is_logged_once_while_it_stays_limited)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1");
    for (int second = 0; second < 100; ++second, rig.now += 1000) {
        rig.sent(5, {.name = "Wild.example", .type = 16, .response_flags = XRRL_RESPONSE_WILDCARD});
        rig.sent(5, {.name = text("n%d.example", second)});
        xrrl_limiter_maintain(rig.limiter);
    }
    assert_int_equal(rig.log.size(), 1);
    assert_string_equal(rig.log[0].c_str(), "limiting 192.0.2.0/24, limit response, type 16 (TXT), "
                                            "option rate-limit, name *.wild.example.");
}

TEST(ten_lines_a_period_then_how_many_were_left_out)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1 log-period=5000");
    limit_networks(rig, 0, 24);
    rig.now += 4999;
    xrrl_limiter_maintain(rig.limiter);
    assert_int_equal(rig.log.size(), 10);
    rig.now += 1;
    xrrl_limiter_maintain(rig.limiter);
    xrrl_limiter_maintain(rig.limiter);
    assert_int_equal(rig.log.size(), 21);
    assert_contains(rig.log[19].c_str(), "no longer limits");
    assert_contains(rig.log[20].c_str(), "14 more");
    limit_networks(rig, 1, 24);
    assert_int_equal(rig.log.size(), 31);
}

TEST(log_period_zero_is_silent_below_an_incident)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1 log-period=0");
    limit_networks(rig, 0, 12);
    rig.now += 99'000;
    xrrl_limiter_maintain(rig.limiter);
    assert_int_equal(rig.log.size(), 0);
}

TEST(hostile_name_stays_text)
{
    const char *path = scratch_path("status.prom");
    Rig &rig = Rig::only(text("rate-limit=1 burst=1 dry-run=on status-file=%s", path));
    rig.sent(3, {.client = "2001:db8::1", .name = "\"\\\n\x1b\xff%"});
    xrrl_limiter_maintain(rig.limiter);
    assert_string_equal(
        rig.log[0].c_str(),
        R"(would limit 2001:db8::/56, limit response, type 1 (A), option rate-limit, name \034\092\010\027\255\037.)");
    assert_contains(status_after_upkeep(rig, path),
                    R"({mode="dry-run",network="2001:db8::/56",limit="response",class="response",)"
                    R"(name="\\034\\092\\010\\027\\255\\037.",option="rate-limit"} 2)");
}

TEST(status_has_counters_and_fill)
{
    const char *path = scratch_path("status.prom");
    Rig &rig = Rig::only(text("rate-limit=1 table-size=2 status-file=%s", path));
    rig.sent(10);
    const char *status = status_after_upkeep(rig, path);
    assert_contains(status, "xrrl_passed_total{mode=\"enforce\"} 4\n");
    assert_contains(status, "xrrl_limited_total{mode=\"enforce\",limit=\"response\"} 6\n");
    assert_contains(status, "xrrl_table_fill_ratio{buckets=\"2\"} 0.500\n");
    assert_contains(status,
                    R"(xrrl_policy{mode="enforce",section="1",option="errors-per-second"} 1)");
    assert_contains(status, R"(section="1",option="bytes-per-second"} 0)");
}

TEST(library_lists_the_zones_that_responses_show_among_100000_others)
{
    const char *path = scratch_path("status.prom");
    Rig &rig = Rig::only(text("rate-limit=0 status-file=%s", path));
    for (unsigned zone = 0; zone < 100'000; ++zone) {
        rig.verdict({.name = text("z%u.test", zone), .kind = XRRL_NXDOMAIN});
        rig.sent(zone % 4 == 0 ? 1 : 0, {.name = "Busy.example", .kind = XRRL_NXDOMAIN});
    }
    const char *status = status_after_upkeep(rig, path);
    constexpr std::string_view series =
        R"(xrrl_zone_made_up_total{mode="enforce",zone="busy.example."} )";
    assert_contains(status, series.data());
    assert_in_range(std::strtoul(std::strstr(status, series.data()) + series.size(), nullptr, 10),
                    22'000, 28'000);
    assert_null(std::strstr(status, "xrrl_zone_worker_ratio{"));
}

TEST(unwritable_status_file_is_logged_once_and_tried_again)
{
    Rig &rig = Rig::only(text("rate-limit=1 status-file=%s", scratch_path("later/status.prom")));
    for (int round = 0; round < 3; ++round, rig.now += 2000) {
        assert_int_equal(xrrl_limiter_maintain(rig.limiter), XRRL_OK);
    }
    assert_int_equal(rig.log.size(), 1);
    assert_contains(rig.log[0].c_str(), "No such file or directory");
    mkdir(scratch_path("later"), 0700);
    assert_contains(status_after_upkeep(rig, scratch_path("later/status.prom")),
                    "xrrl_passed_total");
}

TEST(status_file_never_replaces_a_device_or_pipe)
{
    const char *pipe = scratch_path("pipe");
    mkfifo(pipe, 0600);
    assert_contains(error_of([pipe] { xrrl::replace_file(pipe, "text"); }), "not a regular file");
}

TEST(line_names_the_option_that_the_section_uses)
{
    const auto line_for = [](const char *options, std::uint32_t kind) {
        const Rig &rig = Rig::only(options);
        rig.sent(9, {.kind = kind, .type = 999});
        xrrl_limiter_maintain(rig.limiter);
        return rig.log.at(0).c_str();
    };
    assert_contains(line_for("responses-per-second=1", XRRL_NODATA), "option responses-per-second");
    assert_contains(line_for("rate-limit=9 nodata-per-second=1", XRRL_NODATA), "option nodata-per");
    assert_contains(line_for("rate-limit=1 instant-limit=1", XRRL_RESPONSE),
                    "limit address-rate-limit, type 999, option rate-limit");
}

TEST(nodata_that_a_zones_names_share_is_logged_under_the_zone)
{
    const Rig &rig = Rig::only("rate-limit=1");
    for (int index = 0; index < 99; ++index) {
        rig.sent(
            1,
            {.name = text("r%d.example", index), .kind = XRRL_NODATA, .unproven_zone = "example"});
    }
    xrrl_limiter_maintain(rig.limiter);
    assert_string_equal(rig.log.at(0).c_str(),
                        "limiting 192.0.2.0/24, limit nodata, option rate-limit, name *.example.");
}

TEST(end_of_limiting_is_logged_with_its_totals)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1 slip=2");
    for (int second = 0; second < 20; ++second, rig.now += 1000) {
        rig.sent(second < 10 ? 5 : 0);
        xrrl_limiter_maintain(rig.limiter);
        assert_int_equal(rig.log.size(), second < 14 ? 1 : 2);
    }
    assert_string_equal(rig.log[1].c_str(),
                        "no longer limits 192.0.2.0/24, after 9 s, 20 slipped and 20 dropped");
}

TEST(end_of_limiting_comes_in_time_though_the_period_has_no_lines_left)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1 log-period=30000");
    limit_networks(rig, 0, 12);
    for (int second = 0; second < 10; ++second, rig.now += 1000) {
        xrrl_limiter_maintain(rig.limiter);
        assert_int_equal(rig.log.size(), second < 5 ? 10 : 20);
    }
}

TEST(limiting_that_begins_again_between_two_upkeeps_is_ended_first)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1");
    limit_networks(rig, 0, 1);
    rig.now += 6000;
    limit_networks(rig, 0, 1);
    assert_int_equal(rig.log.size(), 3);
    assert_contains(rig.log[1].c_str(), "no longer limits 10.0.0.0/24, after 0 s, 4 slipped");
}

TEST(flows_that_are_limited_at_once_are_counted_apart)
{
    const char *path = scratch_path("status");
    Rig &rig = Rig::only(text("rate-limit=1 burst=1 status-file=%s", path));
    rig.sent(5, {.name = "first.example"});
    rig.sent(3, {.kind = XRRL_ERROR});
    rig.sent(701, {.name = "other.example"});
    const char *status = status_after_upkeep(rig, path);
    assert_contains(
        status,
        R"(limit="response",class="response",name="first.example.",option="rate-limit"} 4)");
    assert_contains(
        status,
        R"(limit="response",class="response",name="other.example.",option="rate-limit"} 700)");
    assert_contains(status, R"(limit="error",class="error",name="",option="rate-limit"} 2)");
}

TEST(random_names_are_counted_under_no_name)
{
    const char *path = scratch_path("status");
    Rig &rig = Rig::only(text("bytes-per-second=1 status-file=%s", path));
    for (int name = 0; name < 500; ++name) {
        rig.sent(1, {.name = text("r%d.example", name), .response_size = 500});
    }
    assert_contains(
        status_after_upkeep(rig, path),
        R"(limit="bytes-per-second",class="response",name="",option="bytes-per-second"} 500)");
}

TEST(stream_just_under_the_budget_is_listed_among_many_quiet_networks)
{
    const char *path = scratch_path("status");
    Rig &rig = Rig::with(text("status-file=%s", path));
    for (unsigned query = 0; query < 360 * 20; ++query, rig.now += 3) {
        rig.sent(1, {.name = text("n%u.example", query), .response_size = 560});
        for (unsigned other = query * 20; other < query * 20 + 20; ++other) {
            rig.sent(
                1, {.client = text("10.%u.%u.1", other % 251, other % 199), .response_size = 100});
        }
        assert_true(query % 300 != 0 || xrrl_limiter_maintain(rig.limiter) == XRRL_OK);
    }
    constexpr std::string_view first = R"(counter
xrrl_receiver_sent_bytes_total{mode="enforce",network="192.0.2.0/24"} )";
    const char *status = status_after_upkeep(rig, path);
    assert_contains(status, first.data());
    assert_in_range(std::strtoul(std::strstr(status, first.data()) + first.size(), nullptr, 10),
                    3'200'000, 4'800'000);
    assert_int_equal(rig.counter("slipped"), 0);
}

TEST(dry_run_tells_networks_that_have_used_tcp_from_the_rest)
{
    const char *path = scratch_path("status");
    Rig &rig = Rig::only(text("rate-limit=1 burst=1 dry-run=on status-file=%s", path));
    rig.sent(5);
    rig.sent(5, {.client = "198.51.100.1"});
    status_after_upkeep(rig, path);
    rig.sent(1, {.transport = XRRL_TCP});
    const char *status = status_after_upkeep(rig, path);
    assert_contains(status, R"(xrrl_client_retries{mode="dry-run",network="192.0.2.0/24"} 1)");
    assert_contains(status, R"(xrrl_client_retries{mode="dry-run",network="198.51.100.0/24"} 0)");
}
