// The accounts that count a whole network, whatever it asks.
#include "tests/unit/support/rig.hpp"

namespace {

// One try each for `count` different names.
unsigned sent_for_names(const Rig &rig, unsigned count, Ask ask = {})
{
    unsigned sent = 0;
    for (unsigned index = 0; index < count; ++index) {
        ask.name = text("n%u.example", index);
        sent += rig.sent(1, ask);
    }
    return sent;
}

// `tries` each from `count` clients. The format takes the client's number as two bytes.
unsigned sent_to_clients(const Rig &rig, const char *format, unsigned count, unsigned step,
                         unsigned tries, Ask ask = {})
{
    unsigned sent = 0;
    for (unsigned number = 0; number < count * step; number += step) {
        ask.client = text(format, number / 256, number % 256);
        sent += rig.sent(tries, ask);
    }
    return sent;
}

unsigned sent_to_clients(const char *options, const char *format, unsigned count, unsigned step,
                         unsigned tries)
{
    return sent_to_clients(Rig::only(options), format, count, step, tries);
}

constexpr Ask large{.query_size = 50, .response_size = 1050};
constexpr Ask small{.query_size = 50, .response_size = 100};

// The large responses of a lasting flood, to the nearest whole one.
unsigned sent_each_second(const char *options, const char *format, unsigned count, unsigned step)
{
    constexpr unsigned seconds = 20;
    Rig &rig = Rig::only(options);
    sent_to_clients(rig, format, count, step, 9, large);
    unsigned sent = 0;
    for (unsigned second = 0; second < seconds; ++second) {
        rig.now += 1000;
        sent += sent_to_clients(rig, format, count, step, 9, large);
    }
    return (sent + seconds / 2) / seconds;
}

} // namespace

TEST(all_per_second_drops_and_never_slips)
{
    const Rig &rig = Rig::only("all-per-second=50 slip=1");
    assert_int_equal(sent_for_names(rig, 60), 50);
    assert_int_equal(rig.counter("dropped"), 10);
    assert_int_equal(rig.counter("limited[all-per-second]"), 10);
}

TEST(all_per_second_counts_limited_responses_too)
{
    const Rig &rig = Rig::only("responses-per-second=2 all-per-second=5 slip=1");
    assert_string_equal(rig.pattern(7), "SSTTTDD");
}

TEST(requests_over_udp_never_block_the_retry_over_tcp)
{
    const Rig &rig = Rig::only("requests-per-second=5");
    assert_int_equal(rig.admitted(100), 5);
    assert_int_equal(rig.admitted(3, {.transport = XRRL_TCP}), 3);
    assert_int_equal(rig.admitted(3, {.transport = XRRL_QUIC}), 2);
    assert_int_equal(rig.admitted(9, {.cookie = XRRL_COOKIE_VALID}), 9);
    assert_int_equal(rig.counter("limited[requests-per-second]"), 96);
    assert_int_equal(rig.counter("dropped"), 95);
}

TEST(address_limit_holds_instant_limit_and_has_no_debt)
{
    Rig &rig = Rig::only("address-rate-limit=10 window=10");
    assert_int_equal(sent_for_names(rig, 200), 25);
    rig.now += 1000;
    assert_int_equal(sent_for_names(rig, 200), 10);
    assert_int_equal(rig.reason(), XRRL_REASON_ADDRESS_RATE_LIMIT);
    assert_int_equal(Rig::only("address-rate-limit=10 instant-limit=40").sent(99), 40);
    assert_int_equal(Rig::only("address-rate-limit=10 instant-limit=3").sent(99), 10);
}

TEST(address_ladder_has_its_multiples)
{
    const char *options = "address-rate-limit=1 instant-limit=1";
    assert_int_equal(sent_to_clients(options, "198.18.%u.%u", 256, 1, 2), 32);
    assert_int_equal(sent_to_clients(options, "198.18.%u.%u", 4096, 1, 1), 256);
    assert_int_equal(sent_to_clients(options, "198.18.%u.%u", 4096, 4, 1), 768);
    assert_int_equal(sent_to_clients(options, "2001:db8::%02x%02x", 256, 1, 2), 2);
    assert_int_equal(sent_to_clients(options, "2001:db8:0:%02x%02x::", 256, 1, 2), 3);
    assert_int_equal(sent_to_clients(options, "2001:db8:0:%02x%02x::", 256, 256, 2), 4);
    assert_int_equal(sent_to_clients(options, "2001:db8:%02x%02x::", 256, 1, 2), 64);
}

TEST(loud_host_does_not_drain_its_neighbours)
{
    const Rig &rig = Rig::only("address-rate-limit=10 instant-limit=10");
    assert_int_equal(rig.sent(5000, {"2001:db8::1"}), 10);
    assert_int_equal(rig.sent(5000, {"2001:db8::2"}), 10);
}

TEST(refusal_by_a_wide_rung_costs_the_narrow_ones_nothing)
{
    Rig &rig = Rig::only("address-rate-limit=1 instant-limit=10");
    rig.sent(10, {"2001:db8::1"});
    rig.sent(10, {"2001:db8::2"});
    assert_int_equal(rig.sent(100, {"2001:db8::3"}), 0);
    rig.now += 4000;
    assert_int_equal(rig.sent(100, {"2001:db8::3"}), 8);
}

TEST(refusal_for_bytes_costs_the_address_nothing)
{
    const Rig &rig = Rig::only("address-rate-limit=10 instant-limit=10 bytes-per-second=100");
    assert_int_equal(rig.sent(100, large), 0);
    assert_int_equal(rig.sent(100), 10);
}

TEST(large_responses_leave_a_quarter_for_small_ones)
{
    const Rig &rig = Rig::only("bytes-per-second=4000");
    assert_int_equal(sent_for_names(rig, 100, large), 12);
    assert_int_equal(rig.reason({.query_size = 50, .response_size = 101}),
                     XRRL_REASON_BYTES_PER_SECOND);
    assert_int_equal(sent_for_names(rig, 100, small), 80);
}

TEST(response_no_larger_than_its_query_is_free)
{
    const Rig &rig = Rig::only("bytes-per-second=1 burst=1");
    assert_int_equal(rig.sent(5, {.query_size = 50, .response_size = 51}), 1);
    assert_int_equal(rig.sent(5, {.query_size = 50, .response_size = 50}), 5);
}

TEST(bytes_have_no_debt_and_limited_flows_cost_none)
{
    Rig &rig = Rig::only("bytes-per-second=4000 burst=1 window=60");
    rig.sent(1000, large);
    rig.now += 1000;
    assert_int_equal(rig.sent(1000, large), 4);
    const Rig &flows = Rig::only("bytes-per-second=4000 burst=1 rate-limit=1");
    flows.sent(1000, large);
    assert_int_equal(sent_for_names(flows, 10, large), 3);
}

TEST(bytes_ladder_has_its_multiples)
{
    const char *options = "bytes-per-second=4000 burst=1";
    assert_int_equal(sent_each_second(options, "198.18.%u.%u", 16, 256), 4 * 4);
    assert_int_equal(sent_each_second(options, "198.18.%u.%u", 256, 256), 4 * 16);
    assert_int_equal(sent_each_second(options, "2001:db8:0:%02x%02x::", 256, 256), 4 * 4);
    assert_int_equal(sent_each_second(options, "2001:db8:%02x%02x::", 256, 1), 4 * 16);
}

TEST(rungs_no_wider_than_the_client_network_are_left_out)
{
    const char *options = "bytes-per-second=4000 burst=1 ipv4-prefix-length=20";
    assert_int_equal(sent_each_second(options, "198.18.%u.%u", 16, 256), 4);
    assert_int_equal(sent_each_second(options, "198.18.%u.%u", 16, 4096), 4 * 16);
}

TEST(work_is_blocked_once_its_time_is_spent)
{
    Rig &rig = Rig::only("time-rate-limit=1000 time-instant-limit=3000");
    const Ask tcp{.transport = XRRL_TCP};
    rig.work(tcp, 2999);
    assert_true(rig.may_work(tcp));
    rig.work(tcp, 1);
    assert_false(rig.may_work(tcp));
    assert_true(rig.may_work({}));
    assert_true(rig.may_work({.client = "192.0.2.10", .transport = XRRL_TCP}));
    assert_int_equal(rig.counter("dropped-time"), 1);
    assert_int_equal(rig.counter("dropped"), 0);
    rig.work(tcp, UINT64_MAX);
    rig.now += 1000;
    assert_true(rig.may_work(tcp));
}

TEST(forgeable_quic_has_accounts_apart)
{
    const Rig &rig = Rig::only("time-rate-limit=1000 requests-per-second=5");
    rig.work({.transport = XRRL_QUIC}, 1000);
    assert_false(rig.may_work({.transport = XRRL_QUIC}));
    assert_true(rig.may_work({.transport = XRRL_TCP}));
    assert_int_equal(
        rig.admitted(9, {.transport = XRRL_QUIC, .query_flags = XRRL_QUERY_UNVALIDATED}), 5);
    assert_int_equal(rig.admitted(9, {.transport = XRRL_TCP}), 5);
}

TEST(time_has_the_address_ladder_and_spares_the_whitelist)
{
    const Rig &rig = Rig::only("time-rate-limit=1000 whitelist=2001:db8::9");
    rig.work({.client = "2001:db8::9", .transport = XRRL_TLS}, 5000);
    rig.work({.client = "2001:db8::1", .transport = XRRL_TLS}, 1000);
    assert_true(rig.may_work({.client = "2001:db8::3", .transport = XRRL_TLS}));
    rig.work({.client = "2001:db8::2", .transport = XRRL_TLS}, 1000);
    assert_false(rig.may_work({.client = "2001:db8::3", .transport = XRRL_TLS}));
    assert_true(rig.may_work({.client = "2001:db8::9", .transport = XRRL_TLS}));
}

namespace {

Rig &after_a_second_at(unsigned rate, const char *options)
{
    Rig &rig = Rig::only(text("responses-per-second=20 qps-scale=100 %s", options));
    rig.sent(rate, {"198.51.100.1"});
    rig.now += 1000;
    return rig;
}

} // namespace

TEST(qps_scale_shrinks_allowances_only_above_its_rate)
{
    assert_int_equal(after_a_second_at(100, "").sent(50), 20);
    assert_int_equal(after_a_second_at(101, "").sent(50), 19);
    assert_int_equal(after_a_second_at(400, "").sent(50), 5);
    assert_int_equal(after_a_second_at(9000, "").sent(50), 1);
    assert_int_equal(sent_for_names(after_a_second_at(400, "all-per-second=40"), 50), 10);
}

TEST(qps_scale_lets_go_when_the_load_does)
{
    Rig &rig = after_a_second_at(400, "");
    rig.sent(1, {"198.51.100.1"});
    rig.now += 1000;
    assert_int_equal(rig.sent(50), 20);
}

TEST(network_that_used_tcp_is_not_scaled_within_the_window)
{
    for (const unsigned age : {1999U, 2000U}) {
        Rig &rig = Rig::only("responses-per-second=20 qps-scale=100 window=2");
        rig.sent(1, {.client = "192.0.2.200", .transport = XRRL_TCP});
        rig.sent(799, {"198.51.100.1"});
        rig.now += age;
        assert_int_equal(rig.sent(50), age < 2000 ? 20 : 5);
    }
}
