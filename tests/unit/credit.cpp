// retry-credit.
#include "retrying.hpp"
#include "rig.hpp"

using namespace xrrl;

namespace {

constexpr std::uint32_t resolver = 0xc000'0201;
constexpr std::uint64_t budget = 200'000;
// With slip 0 there are no checks, so the counts are exact.
constexpr const char *exact = "rate-limit=1 burst=1 window=3600 slip=0 retry-credit=10";
constexpr Ask udp{.response_size = 100};
constexpr Ask tcp{.transport = XRRL_TCP, .response_size = 100};

unsigned sent_after(const Ask &retry, const Ask &ask = udp, const char *options = exact)
{
    const Rig &rig = Rig::with(options);
    rig.verdict(retry);
    return rig.sent(100, ask);
}

void assert_left_alone(const Sender &honest, const Sender *flood = nullptr)
{
    for (const unsigned servers : {1U, 4U}) {
        for (const Millis delay : {Millis{0}, Millis{200}}) {
            Site &site = make<Site>(Config{}, servers);
            site.retry_delay = delay;
            const Sender &seen = site.add(honest);
            if (flood != nullptr) {
                site.add(*flood);
            }
            site.run(10'000);
            assert_in_range(seen.slipped_per_mille(), 1, 50);
        }
    }
}

} // namespace

TEST(retry_earns_its_size_times_the_option)
{
    const Rig &rig = Rig::with(exact);
    rig.sent(2, tcp);
    assert_int_equal(rig.sent(1, udp), 1);
    assert_int_equal(rig.reason(udp), XRRL_REASON_CREDITED);
    assert_int_equal(rig.sent(100, udp), 19);
    assert_int_equal(rig.counter("credited"), 20);
    assert_int_equal(rig.counter("passed"), 21);
}

TEST(only_ordinary_answers_over_a_proven_stream_earn)
{
    assert_int_equal(sent_after({.transport = XRRL_TLS, .response_size = 100}), 11);
    assert_int_equal(sent_after({.transport = XRRL_QUIC, .response_size = 100}), 11);
    assert_int_equal(
        sent_after(
            {.transport = XRRL_QUIC, .query_flags = XRRL_QUERY_UNVALIDATED, .response_size = 100}),
        1);
    assert_int_equal(sent_after({.response_flags = XRRL_RESPONSE_TRANSFER,
                                 .transport = XRRL_TCP,
                                 .response_size = 100}),
                     1);
    assert_int_equal(sent_after({.transport = XRRL_TCP, .response_size = 1233}), 1);
    assert_int_equal(sent_after({.kind = XRRL_ERROR, .transport = XRRL_TCP}), 1);
    assert_int_equal(sent_after({.cookie = XRRL_COOKIE_VALID, .response_size = 100}), 1);
}

TEST(credit_belongs_to_an_address_or_a_64)
{
    assert_int_equal(sent_after(tcp, {.client = "192.0.2.10", .response_size = 100}), 1);
    const Ask retry{.client = "2001:db8::1", .transport = XRRL_TCP, .response_size = 100};
    assert_int_equal(sent_after(retry, {.client = "2001:db8::2", .response_size = 100}), 11);
    assert_int_equal(sent_after(retry, {.client = "2001:db8:0:1::1", .response_size = 100}), 1);
}

TEST(credit_is_off_in_a_section_that_names_its_limits)
{
    assert_int_equal(sent_after(tcp, udp, "rate-limit=1 burst=1 slip=0"), 1);
    assert_int_equal(Policy(Config{}).limits.retry_credit, 64);
}

TEST(credit_overrules_bytes_but_no_hard_cap)
{
    const auto sent_with = [](const char *limit) {
        return sent_after(tcp, udp, text("burst=1 slip=0 retry-credit=10 %s", limit));
    };
    assert_int_equal(sent_with("bytes-per-second=1"), 10);
    assert_int_equal(sent_with("total-bytes-per-second=1"), 10);
    assert_int_equal(sent_with("rate-limit=1 all-per-second=3"), 3);
    assert_int_equal(sent_with("rate-limit=1 address-rate-limit=3 instant-limit=3"), 3);

    const Rig &rig = Rig::with("burst=1 retry-credit=10 requests-per-second=3");
    rig.verdict(tcp);
    assert_int_equal(rig.admitted(100), 3);
}

TEST(credit_is_capped_and_fades)
{
    const auto left_after = [](Millis wait) {
        Rig &rig = Rig::with("bytes-per-second=1 slip=0 retry-credit=1000");
        rig.sent(100, {.transport = XRRL_TCP, .response_size = 1024});
        rig.now += wait;
        return rig.sent(9000, {.response_size = 1024});
    };
    assert_int_equal(left_after(0), 8192);
    assert_int_equal(left_after(30'000), 1024);
    assert_int_equal(left_after(120'000), 0);
}

TEST(checks_slip_even_where_others_are_dropped)
{
    const Rig &rig = Rig::with("rate-limit=1 burst=1 window=3600 slip=100 retry-credit=18");
    rig.sent(1000, tcp);
    rig.sent(5000, udp);
    assert_in_range(rig.counter("slipped"), 380, 620);
    assert_int_equal(rig.counter("dropped"), 0);
}

TEST(a_crowd_of_streams_displaces_neither_a_busy_resolver_nor_a_flood)
{
    const Rig &rig = Rig::with(text("%s table-size=101", exact));
    const Ask flood{.client = "198.51.100.1"};
    rig.sent(5, tcp);
    rig.sent(5, flood);
    for (unsigned host = 0; host < 5000; ++host) {
        rig.verdict({.client = text("2001:db8:%x::1", host), .transport = XRRL_TCP});
    }
    assert_int_equal(rig.sent(5, flood), 0);
    assert_int_equal(rig.sent(100, udp), 51);
}

TEST(resolver_farm_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver, 250), steady(20'000), 400U, 1U));
    const auto in_one_48 = [](unsigned number) {
        const sockaddr_in6 address = socket_address("2001:db8::1");
        std::array<std::uint8_t, 16> bytes{};
        std::ranges::copy(address.sin6_addr.s6_addr, bytes.begin());
        bytes[6] = static_cast<std::uint8_t>(number % 16);
        return Address::from_ipv6_bytes(bytes.data());
    };
    assert_left_alone(make<Sender>(in_one_48, steady(20'000), 400U, 1U));
}

TEST(mail_resolver_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver), steady(1000), 120U, 10U));
}

TEST(resolver_beside_a_forged_neighbour_is_left_alone)
{
    assert_left_alone(make<Sender>(hosts(resolver), steady(100), 1200U),
                      &make<Sender>(hosts(resolver + 1, 200), steady(5000), 1200U, 0U, false));
}

TEST(flood_in_a_resolvers_address_gets_no_more_than_the_resolver_asked_for)
{
    constexpr unsigned own_rate = 1000;
    constexpr Millis seconds = 30;
    for (const Millis period : {Millis{1}, Millis{310}, Millis{2100}}) {
        for (const unsigned times_own : {1U, 2U, 4U}) {
            const Millis pulse = std::max<Millis>(period / 20, 1);
            Site &site = make<Site>();
            const Sender &own = site.add({hosts(resolver), steady(own_rate), 400, 10});
            const auto pace = steady(static_cast<unsigned>(period * own_rate * times_own / pulse));
            const Sender &flood = site.add(
                {hosts(resolver), [=](Millis now) { return now % period < pulse ? pace(now) : 0; },
                 400, 10, false});
            site.run(seconds * one_second);
            // One flow in debt gets nothing of the budget, so this is all credit.
            assert_in_range(flood.drawn, 0, own.asked * own.size);
        }
    }
}

TEST(heavy_flood_in_a_resolvers_address_gets_only_the_budget)
{
    Site &site = make<Site>();
    site.add({hosts(resolver), steady(100)});
    const Sender &flood = site.add({hosts(resolver), steady(10'000), 1200, 0, false});
    site.run(40 * one_second);
    assert_in_range(flood.drawn, 38 * budget, 41 * budget);
}

TEST(every_server_of_a_site_trusts_the_resolver_again_after_a_flood)
{
    Site &site = make<Site>(Config{}, 8U);
    site.retry_delay = 10;
    Sender &own = site.add({hosts(resolver), steady(2000), 400, 10});
    site.add({hosts(resolver), [](Millis now) { return now < 2000 ? 160U : 0U; }, 1200, 0, false});
    site.run(CreditTable::amnesty_period);
    own.asked = own.slipped = 0;
    site.run(CreditTable::amnesty_period + 10 * one_second);
    assert_in_range(own.slipped_per_mille(), 1, 50);
}
