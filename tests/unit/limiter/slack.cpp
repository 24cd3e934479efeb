// What the recommended policy leaves out to save work: a flow's first response, and advances.
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

constexpr Ask kilobyte{.query_size = 40, .response_size = 1040};
constexpr const char *bytes_alone = "recommended=on rate-limit=0 retry-credit=0";

} // namespace

TEST(first_response_of_a_flow_counts_although_it_opens_no_account)
{
    assert_int_equal(Rig::with("recommended=on rate-limit=5 burst=1").sent(100), 5);
}

TEST(questions_that_never_repeat_open_no_flow_accounts)
{
    const auto &compiled = make<std::shared_ptr<CompiledConfig>>(
        new CompiledConfig(compile("recommended=on table-size=1009")));
    const Limiter limiter = compiled->limiter();
    for (int question = 1; question < 1000; ++question) {
        const auto name = parse_name(text("n%d.example", question));
        (void)limiter.decide(
            {.client = Address::ipv4(1), .size = 40},
            {.flow = {.kind = ResponseClass::response, .type = 1, .name = name}, .size = 40});
    }
    assert_true(compiled->tables.table.fill(Instant(0)) < 0.005);
}

TEST(advances_cost_a_network_little_of_its_burst)
{
    // Large responses may use 900,000 of the 1,200,000 bytes.
    assert_in_range(Rig::with(bytes_alone).sent(2000, kilobyte), 850, 900);
    assert_int_equal(Rig::only("bytes-per-second=200000 burst=6").sent(2000, kilobyte), 900);
}

TEST(advance_is_spent_once_by_its_own_network_and_lapses)
{
    auto &words = make<std::vector<ByteAdvances::Word>>(1U);
    const ByteAdvances advances(words);
    const ByteAdvances::Ref own = advances.locate(1 << 20);
    const ByteAdvances::Ref other = advances.locate(2 << 20);
    const auto second = [](Millis number) {
        return second_of(clock_origin() + number * one_second);
    };
    own.grant(100, second(53));
    assert_false(other.covers(1, second(50), true) || own.covers(101, second(50), true) ||
                 own.covers(1, second(54), true));
    assert_true(own.covers(100, second(53), false) && own.covers(60, second(53), true) &&
                own.covers(40, second(50), true));
    assert_false(own.covers(1, second(50), true));
    own.deny(second(60));
    assert_true(own.was_denied(second(60)) && !own.was_denied(second(61)) &&
                !other.was_denied(second(60)));
}

// Many networks stock up on advances, and spend them at the moment of a burst.
TEST(advances_of_many_networks_break_no_rungs_promise)
{
    for (const auto &[pattern, networks, multiple] : {std::tuple{"198.18.%u.1", 16U, 4U},
                                                      {"198.18.%u.1", 256U, 16U},
                                                      {"2001:db8:0:%x00::1", 256U, 4U},
                                                      {"2001:db8:%x::1", 4000U, 16U}}) {
        Rig &rig = Rig::with(bytes_alone);
        auto &clients = make<std::vector<const char *>>();
        for (unsigned network = 0; network < networks; ++network) {
            clients.push_back(text(pattern, network));
        }
        // Small responses may use all of the capacity.
        const auto round = [&](unsigned each, std::uint32_t gain) {
            std::uint64_t drawn = 0;
            for (const char *client : clients) {
                drawn += std::uint64_t{gain} * rig.sent(each, {.client = client,
                                                               .query_size = 1000,
                                                               .response_size = 1000 + gain});
            }
            return drawn;
        };
        for (int second = 0; second < 50; ++second, rig.now += 1000) {
            round(1, 1);
        }
        // By the end of a second, all of its refill is due.
        rig.now += 999;
        const std::uint64_t capacity = std::uint64_t{multiple} * 6 * 200'000;
        assert_in_range(round(static_cast<unsigned>(capacity / 500 / networks) + 5, 1000),
                        capacity * 85 / 100, capacity);
    }
}

TEST(flows_that_share_a_mark_are_each_held_to_their_rate_and_one_more_a_second)
{
    constexpr unsigned flows = 3000;
    constexpr unsigned seconds = 4;
    const auto &compiled = make<std::shared_ptr<CompiledConfig>>(
        new CompiledConfig(compile("recommended=on rate-limit=5 burst=1")));
    const Limiter limiter = compiled->limiter();
    auto &sent = make<std::vector<unsigned>>(flows);
    for (Millis elapsed = 0; elapsed < seconds * one_second; elapsed += 10) {
        for (unsigned flow = 0; flow < flows; ++flow) {
            const Query query{
                .client = Address::ipv4(flow << 8), .now = clock_origin() + elapsed, .size = 40};
            sent[flow] +=
                limiter.decide(query, {.flow = {.kind = ResponseClass::response}, .size = 40})
                        .limited()
                    ? 0U
                    : 1U;
        }
    }
    assert_in_range(std::ranges::min(sent), 5 * seconds, 5 * seconds + 1);
    // Some flows do share a mark, or this would test nothing.
    assert_in_range(std::ranges::max(sent), 5 * seconds + 1, 6 * seconds + 1);
}

TEST(guess_at_the_flow_changes_no_verdict)
{
    constexpr std::uint8_t asked[] = {3, 'w', 'w', 'w', 1, 'a', 0};
    constexpr std::uint8_t same[] = {3, 'W', 'w', 'w', 1, 'A', 0};
    const auto &compiled = make<std::shared_ptr<CompiledConfig>>(
        new CompiledConfig(compile("recommended=off rate-limit=4 burst=1")));
    const Limiter limiter = compiled->limiter();
    for (const ResponseClass kind : {ResponseClass::response, ResponseClass::nodata}) {
        const Response response{.flow = {.kind = kind, .type = 1, .name = asked}, .size = 40};
        unsigned sent = 0;
        for (unsigned round = 0; round < 12; ++round) {
            const Name guesses[] = {asked, same, Name(asked).last(3), {}};
            const Query query{.client = Address::ipv4(1),
                              .name = guesses[round % 4],
                              .type = static_cast<std::uint16_t>(round % 3),
                              .size = 40};
            sent +=
                limiter.finish(limiter.begin(query), query, &response).decision.limited() ? 0U : 1U;
        }
        assert_int_equal(sent, 4);
    }
}
