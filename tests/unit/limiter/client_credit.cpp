// What one retry earns, and for whom.
#include "rrl_core/limiter/client_credit.hpp"

#include "tests/unit/support/one_client.hpp"

using namespace xrrl;
using namespace xrrl::one_client;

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

// Every query seems to take a tenth of a millisecond.
struct SlowClock final : WorkerClock {
    [[nodiscard]] Nanos wall() const noexcept override { return now += 100 * one_microsecond; }
    [[nodiscard]] Nanos cpu() const noexcept override { return now; }

    mutable Nanos now = 0;
};

constexpr std::uint32_t neighbour = 0xc000'ff01;

} // namespace

TEST(whitelisted_client_needs_no_room_for_requests_and_earns_no_credit)
{
    auto &server = make<Server>("requests-per-second=1 whitelist=192.0.2.9");
    server.query.transport = Transport::stream;
    assert_int_equal(server.sent(50), 50);
    assert_false(credit_of(server.limiter.own_commons, server.query)
                     .value_or(CreditTable::Standing{true, 0})
                     .has_account);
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

TEST(override_takes_any_credit_from_the_global_section_and_else_keeps_its_own)
{
    const auto &zone = make<Server>("");
    for (const unsigned lent : {0U, 1U}) {
        const auto &global = make<Server>(text("retry-credit=%u", lent));
        assert_int_equal(zone.limiter.under(global.limiter, zone.limiter).retry_credit,
                         lent != 0 ? 1 : 64);
    }
}

TEST(retry_is_no_windfall_after_an_overload_has_truncated_but_is_after_drops)
{
    // A dry run only drops.
    for (const bool truncates : {true, false}) {
        auto &server = make<Server>(
            text("rate-limit=0 bytes-per-second=0 dry-run=%s", truncates ? "off" : "on"),
            &make<SlowClock>());
        const auto earned_by_a_retry = [&server] {
            const ClientCredit credit(server.limiter.own_commons, server.query);
            const std::int64_t before = credit.standing().bytes;
            server.query.transport = Transport::stream;
            server.ask();
            server.query.transport = Transport::udp;
            return credit.standing().bytes - before;
        };
        assert_int_equal(earned_by_a_retry(), 64 * 1040);
        server.lookup.waiting = {.length = 100, .capacity = 100};
        const Verdict awaited = truncates ? Verdict::slip_truncated : Verdict::drop;
        unsigned refused = 0;
        for (int round = 0; round < 100'000 && refused < 20; ++round) {
            refused += server.ask().decision.verdict == awaited ? 1U : 0U;
        }
        assert_int_equal(refused, 20);
        assert_int_equal(earned_by_a_retry(), (truncates ? 2 : 64) * 1040);
    }
}
