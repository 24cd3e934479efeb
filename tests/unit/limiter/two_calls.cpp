// What passes between begin() and finish(), for a host that can skip its lookup.
#include "rrl_core/limiter/budgets.hpp"
#include "rrl_core/limiter/client_credit.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"
#include "tests/unit/support/scripted_lookup.hpp"

using namespace xrrl;

namespace {

struct StillClock final : WorkerClock {
    [[nodiscard]] Nanos wall() const noexcept override { return 1; }
    [[nodiscard]] Nanos cpu() const noexcept override { return 1; }
};
constexpr StillClock still_clock;

constexpr const char *two_answers = "recommended=off rate-limit=2 burst=1";

struct Server {
    explicit Server(const char *options, const WorkerClock *clock = nullptr)
        : compiled(compile(text("table-size=1009 %s", options))),
          limiter(compiled.limiter({}, clock))
    {
    }

    Finished ask(const Commons *commons = nullptr)
    {
        const Pending pending =
            limiter.begin(query, &lookup, commons != nullptr ? *commons : limiter.own_commons);
        return limiter.finish(pending, query, &response, &lookup);
    }
    unsigned sent(unsigned count, const Commons *commons = nullptr)
    {
        unsigned total = 0;
        for (unsigned round = 0; round < count; ++round) {
            total += ask(commons).decision.limited() ? 0U : 1U;
        }
        return total;
    }
    [[nodiscard]] std::int64_t bytes_left() const
    {
        return client_budgets(limiter, limiter.own_commons, query)[0].left;
    }
    [[nodiscard]] bool refuses_early() const { return limiter.begin(query, &lookup).is_cached; }

    CompiledConfig compiled;
    Limiter limiter;
    ScriptedLookup lookup;
    Query query{.client = Address::ipv4(0xc000'0209),
                .now = clock_origin() + 1000,
                .name = lookup.asked.name,
                .type = 1,
                .size = 40};
    Response response{.flow = {.kind = ResponseClass::response, .type = 1, .name = query.name},
                      .size = 1040,
                      .bare_size = 40,
                      .query_name = query.name};
};

} // namespace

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

TEST(signed_response_is_quiet_beside_a_flood_in_its_own_address)
{
    auto &server = make<Server>("rate-limit=0 bytes-per-second=10000");
    assert_in_range(server.sent(100), 40, 45);
    assert_int_equal(server.sent(100), 0);
    server.response.is_signed = true;
    server.lookup.asked.variant = 1;
    assert_in_range(server.sent(100), 1, 15);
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

TEST(whitelisted_client_needs_no_room_for_requests_and_earns_no_credit)
{
    auto &server = make<Server>("requests-per-second=1 whitelist=192.0.2.9");
    server.query.transport = Transport::stream;
    assert_int_equal(server.sent(50), 50);
    assert_false(credit_of(server.limiter.own_commons, server.query)
                     .value_or(CreditTable::Standing{true, 0})
                     .has_account);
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

TEST(budgets_show_each_rung_of_the_time_limit)
{
    auto &server = make<Server>("recommended=off time-rate-limit=100");
    server.query.transport = Transport::stream;
    server.limiter.charge_work(server.query, 30);
    const auto &budgets = make<std::vector<Budget>>(
        client_budgets(server.limiter, server.limiter.own_commons, server.query));
    assert_int_equal(budgets.size(), 4);
    assert_true(budgets[0].left == 70 && budgets[1].left == 3170);
}

TEST(override_spends_the_advances_and_keeps_the_clock_of_the_global_section)
{
    auto &global = make<Server>("rate-limit=0", &still_clock);
    auto &zone = make<Server>("recommended=off");
    const Commons commons = zone.limiter.under(global.limiter, zone.limiter);
    assert_ptr_equal(commons.clock, &still_clock);
    assert_int_equal(zone.sent(4, &commons), 4);
    const std::int64_t before = global.bytes_left();
    global.response.size = 130;
    assert_true(global.sent(1) == 1 && global.bytes_left() == before);
    assert_true(global.sent(1) == 1 && global.bytes_left() == before - ByteAdvances::most_bytes);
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

TEST(retry_from_another_ipv6_network_of_the_provider_earns_credit)
{
    auto &server = make<Server>(text("%s retry-credit=64 slip=1", two_answers));
    const Address asking{0x2001'0db8'0000'0001, 7};
    server.query.client = asking;
    assert_int_equal(server.sent(3), 2);
    server.query.client = {0x2001'0db8'ffff'0002, 9};
    server.query.transport = Transport::stream;
    server.ask();
    server.query.client = asking;
    assert_int_equal(
        credit_of(server.limiter.own_commons, server.query).value_or(CreditTable::Standing{}).bytes,
        2 * 1040);
}

TEST(dry_run_takes_nothing_from_an_enforcing_limit_on_all_responses)
{
    auto &server = make<Server>("recommended=off all-per-second=3 burst=1");
    auto &rules = make<Rules>(server.compiled.rules);
    rules.dry_run = true;
    const auto &dry =
        make<Limiter>(rules, server.compiled.whitelist, server.compiled.tables, Scopes{});
    unsigned passed = 0;
    for (int round = 0; round < 9; ++round) {
        passed += dry.decide(server.query, server.response).limited() ? 0U : 1U;
    }
    assert_true(passed == 3 && server.sent(9) == 3);
}

TEST(retry_counts_for_the_very_address_and_question_that_slipped)
{
    const auto credit_after = [](std::uint32_t asking, std::uint32_t retrying, std::uint16_t type) {
        auto &server = make<Server>(text("%s retry-credit=64 slip=1", two_answers));
        Query query{.client = Address::ipv4(asking), .now = server.query.now, .size = 40};
        const Query original = query;
        for (int round = 0; round < 3; ++round) {
            (void)server.limiter.decide(query, server.response);
        }
        query.client = Address::ipv4(retrying);
        query.transport = Transport::stream;
        server.response.flow.type = type;
        (void)server.limiter.decide(query, server.response);
        return credit_of(server.limiter.own_commons, original)
            .value_or(CreditTable::Standing{})
            .bytes;
    };
    assert_int_equal(credit_after(0xc001'ffff, 0xc001'0000, 1), 2080);
    assert_int_equal(credit_after(0xc001'0000, 0xc001'ffff, 1), 2080);
    assert_int_equal(credit_after(0xc001'0000, 0xc001'ffff, 28), 0);
}

TEST(transfer_opens_no_account_of_credit)
{
    auto &server = make<Server>("");
    server.query.transport = Transport::stream;
    server.query.udp_size = 0;
    server.ask();
    assert_false(ClientCredit(server.limiter.own_commons, server.query).standing().has_account);
}

TEST(known_client_always_slips_from_a_slip_of_2)
{
    auto &server = make<Server>("rate-limit=1 burst=1 slip=2 retry-credit=0");
    server.limiter.tables.clients.note_stream({server.limiter.tables.secret, server.query.client},
                                              server.query.now);
    server.sent(9);
    assert_true(server.ask().decision.verdict == Verdict::slip_truncated &&
                server.ask().decision.verdict == Verdict::slip_truncated);
}

TEST(budgets_show_every_account_of_a_client)
{
    auto &server =
        make<Server>("recommended=off burst=1 bytes-per-second=3000 total-bytes-per-second=6000 "
                     "all-per-second=5 requests-per-second=7 address-rate-limit=4");
    server.ask();
    std::string left;
    for (const Budget &budget :
         client_budgets(server.limiter, server.limiter.own_commons, server.query)) {
        left += std::to_string(budget.left) + " ";
    }
    assert_string_equal(kept(std::move(left)), "3000 15000 63000 7000 4 6 9 319 2559 7679 ");
}

TEST(override_with_another_prefix_length_finds_the_advance_of_the_global_sections_network)
{
    auto &global = make<Server>("rate-limit=0");
    auto &zone = make<Server>("recommended=off ipv4-prefix-length=32");
    const Commons commons = zone.limiter.under(global.limiter, zone.limiter);
    global.ask();
    const std::int64_t before = global.bytes_left();
    assert_true(zone.sent(1, &commons) == 1 && global.bytes_left() == before);
}

TEST(network_that_was_denied_an_advance_asks_again_only_in_the_next_second)
{
    auto &server = make<Server>("rate-limit=0");
    server.query.now += 500;
    const auto charged = [&server] {
        const std::int64_t before = server.bytes_left();
        server.ask();
        return before - server.bytes_left();
    };
    server.response.size = 200'040;
    assert_int_equal(charged(), 200'000);
    server.response.size = 1040;
    server.query.now += 600;
    assert_int_equal(charged(), 1000);
    server.query.now += 400;
    assert_int_equal(charged(), 1000);
    server.query.now += 500;
    assert_int_equal(charged(), ByteAdvances::most_bytes);
}

namespace {

// Its client is over its limit, and a neighbour in its /16 retries for it.
struct Pool : Server {
    explicit Pool(const char *more = "retry-credit=64")
        : Server(text("%s slip=1 %s", two_answers, more))
    {
    }

    void retry_from(std::uint32_t address)
    {
        Query retry = query;
        retry.client = Address::ipv4(address);
        retry.transport = Transport::stream;
        (void)limiter.decide(retry, response);
    }
    [[nodiscard]] ClientCredit credit() const { return {limiter.own_commons, query}; }
};

constexpr std::uint32_t neighbour = 0xc000'ff01;

} // namespace

TEST(neighbours_retry_makes_a_client_known_unless_its_question_slips_again_and_again)
{
    for (const unsigned slips : {1U, 2U}) {
        auto &pool = make<Pool>();
        pool.sent(2 + slips);
        pool.retry_from(neighbour);
        assert_true(pool.credit().is_known() == (slips == 1));
    }
    auto &pool = make<Pool>();
    pool.sent(3);
    pool.retry_from(0xc001'ff01);
    assert_false(pool.credit().is_known());
    pool.query.client = Address::ipv4(0xc001'0209);
    assert_false(pool.credit().is_known());
}

TEST(check_earns_its_multiple_only_while_it_is_the_latest_response)
{
    using enum CreditTable::SpendResult;
    for (const bool is_latest : {true, false}) {
        auto &pool = make<Pool>();
        pool.retry_from(0xc000'0209);
        for (int round = 0; round < 1000 && pool.credit().spend(10, true) != checked; ++round) {
        }
        assert_true(is_latest || pool.credit().spend(10, false) == granted);
        const std::int64_t before = pool.credit().standing().bytes;
        pool.retry_from(neighbour);
        assert_int_equal(pool.credit().standing().bytes - before, (is_latest ? 64 : 2) * 1040);
    }
}

TEST(reply_that_an_overload_truncates_is_remembered_as_a_slip)
{
    auto &pool = make<Pool>();
    pool.credit().await_retry();
    pool.retry_from(neighbour);
    assert_true(pool.credit().is_known());
}

TEST(response_that_credit_cannot_pay_for_has_no_waiver)
{
    auto &server = make<Server>("rate-limit=0 bytes-per-second=10");
    const Decision decision = server.ask().decision;
    assert_true(decision.limited() && decision.waiver == Waiver::none);
}

TEST(request_of_a_whitelisted_client_is_exempt)
{
    auto &server = make<Server>("requests-per-second=1 whitelist=192.0.2.9");
    assert_true(server.limiter.begin(server.query).early.reason == Reason::exempt);
}

TEST(override_takes_any_credit_from_the_global_section_and_else_keeps_its_own)
{
    const auto &zone = make<Server>("");
    for (const unsigned lent : {0U, 1U}) {
        const auto &global = make<Server>(text("retry-credit=%u", lent));
        assert_int_equal(zone.limiter.under(global.limiter, zone.limiter).retry_credit,
                         lent != 0 ? 1 : 64);
    }
}

TEST(worker_draws_on_an_ample_total_in_portions)
{
    auto &server = make<Server>("recommended=off total-bytes-per-second=4096000 burst=2");
    assert_int_equal(server.sent(4), 4);
    assert_int_equal(server.bytes_left(), 8'192'000 - 4000);
    server.ask();
    assert_int_equal(server.bytes_left(), 8'192'000 - 8000);
}
