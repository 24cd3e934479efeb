// What passes between begin() and finish(), for a host that can skip its lookup.
#include "tests/unit/support/one_client.hpp"

using namespace xrrl;
using namespace xrrl::one_client;

TEST(exempt_neighbour_of_a_flood_is_never_refused_early)
{
    auto &server = make<Server>(text("%s whitelist=192.0.2.1", two_answers));
    assert_int_equal(server.sent(9), 2);
    assert_true(server.refuses_early());
    assert_false(server.limiter.begin(server.query).is_cached);
    server.query.cookie = Cookie::valid;
    assert_false(server.refuses_early());
    server.query.cookie = Cookie::none;
    server.query.client = Address::ipv4(0xc000'0201);
    assert_false(server.refuses_early());
}

TEST(forwarded_response_is_always_fetched)
{
    auto &server = make<Server>(two_answers);
    server.response.forwarded = true;
    assert_int_equal(server.sent(9), 2);
    assert_false(server.refuses_early());
}

TEST(early_refusal_stands_though_tokens_have_come_since)
{
    auto &server = make<Server>(two_answers);
    server.sent(9);
    const Pending pending = server.limiter.begin(server.query, &server.lookup);
    server.query.now += one_second;
    assert_true(server.limiter.finish(pending, server.query, &server.response).decision.limited());
    assert_int_equal(server.sent(9), 1);
}

TEST(query_without_a_response_is_charged_to_nothing)
{
    auto &server = make<Server>(two_answers);
    const Pending pending = server.limiter.begin(server.query);
    const Decision decision = server.limiter.finish(pending, server.query, nullptr).decision;
    assert_true(decision.reason == Reason::exempt && !decision.is_refusal());
    assert_int_equal(server.sent(9), 2);
}

TEST(signed_response_has_a_flow_of_its_own_and_is_dropped_where_it_would_slip)
{
    auto &server = make<Server>(two_answers);
    assert_int_equal(server.sent(9), 2);
    server.response.is_signed = server.response.forwarded = true;
    server.lookup.asked.variant = 1;
    assert_int_equal(server.sent(9), 2);
    assert_true(server.ask().decision.verdict == Verdict::drop);
}

TEST(flow_is_found_by_its_name_wherever_that_lies)
{
    auto &server = make<Server>(two_answers);
    server.response.forwarded = true;
    server.response.flow.name = name_of("a.www.example");
    assert_int_equal(server.sent(9), 2);
    server.response.flow.name = server.query.name;
    assert_int_equal(server.sent(9), 0);
    server.response.flow.name = server.query.name.first(2);
    assert_int_equal(server.sent(9), 2);
}

TEST(proven_client_is_exempt_from_the_time_limit)
{
    auto &server = make<Server>("time-rate-limit=100");
    server.query.transport = Transport::stream;
    server.limiter.charge_work(server.query, 1000);
    assert_true(server.limiter.admit_work(server.query).limited());
    server.query.verified_tsig = true;
    assert_false(server.limiter.admit_work(server.query).limited());
}

TEST(timed_query_is_shown_to_the_guard_only_if_overload_protection_may_refuse_it)
{
    const auto was_ruled = [](const char *options, bool has_lookup) {
        auto &server = make<Server>(options, &still_clock);
        Commons commons = server.limiter.own_commons;
        commons.clock = &still_clock;
        commons.guards = server.compiled.tables.guards.data();
        unsigned ruled = 0;
        unsigned timed = 0;
        for (int round = 0; round < 500; ++round) {
            const Pending pending =
                server.limiter.begin(server.query, has_lookup ? &server.lookup : nullptr, commons);
            if (server.limiter.finish(pending, server.query, nullptr).timing.weight != 0 &&
                round > 9) {
                ++timed;
                ruled += pending.ticket.step != decltype(pending.ticket.step)::timed ? 1U : 0U;
            }
        }
        assert_true(timed != 0);
        return ruled != 0;
    };
    assert_true(was_ruled("", true));
    assert_false(was_ruled("", false));
    assert_false(was_ruled("overload-protection=off", true));
    assert_false(was_ruled("requests-per-second=1", true));
    assert_false(was_ruled("whitelist=192.0.2.9", true));
}

TEST(request_of_a_whitelisted_client_is_exempt)
{
    auto &server = make<Server>("requests-per-second=1 whitelist=192.0.2.9");
    assert_true(server.limiter.begin(server.query).early.reason == Reason::exempt);
}

TEST(decision_tells_whether_the_account_of_a_plain_answer_was_used)
{
    auto &server = make<Server>("");
    server.query.expects_answer_account = false;
    assert_false(server.ask().decision.used_answer_account);
    assert_true(server.ask().decision.used_answer_account);
    server.response.flow = {};
    server.ask();
    assert_false(server.ask().decision.used_answer_account);
}

TEST(saved_bytes_stop_at_the_size_of_the_largest_message)
{
    auto &server = make<Server>("rate-limit=0 bytes-per-second=10");
    server.response.size = 100'000;
    assert_int_equal(server.ask().decision.saved_bytes, 65535);
}
