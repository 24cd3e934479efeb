// Resolvers that retry from another address, and neighbours who only pretend to.
#include "tests/unit/limiter/retrying.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

constexpr std::uint32_t provider = 0xc612'0000;

using Addresses = std::function<Address(unsigned)>;

Sender pool(const Addresses &over_udp, const Addresses &over_tcp, unsigned per_second)
{
    return {.address = over_udp,
            .pace = steady(per_second),
            .size = 1030,
            .missing = 10,
            .retry_address = over_tcp};
}

Sender &settled(const Sender &sender, const char *options = "", const Sender *flood = nullptr)
{
    Site &site = make<Site>(config_of(options));
    site.retry_delay = 160;
    Sender &seen = site.add(sender);
    if (flood != nullptr) {
        site.add(*flood);
    }
    site.warm_up = 10 * one_second;
    site.run(20 * one_second);
    print_message("%lu per mille slip\n", seen.slipped_per_mille());
    return seen;
}

// A real host forges its neighbour's queries, and retries some of them blindly. There is no budget,
// so all that the victim gets is credit.
struct Lever {
    // So many queries in a row are the same question, and the last of them may be retried.
    unsigned repeats;
    unsigned retried_one_in;
    // The flood is on for a tenth of each period, if there is one.
    Millis period;
    bool waits_for_credit;

    // In percent of the bytes fetched.
    [[nodiscard]] std::uint64_t gain(std::uint64_t seed) const
    {
        const CompiledConfig compiled =
            compile("recommended=on bytes-per-second=1 table-size=1009", 1, seed);
        const Limiter limiter = compiled.limiter();
        std::mt19937 random(static_cast<unsigned>(seed));
        constexpr std::uint32_t size = 1200;
        std::uint64_t drawn = 0;
        std::uint64_t fetched = 0;
        for (Millis now = 0; now < 20 * one_second; now += 2) {
            if (period != 0 && now % period >= period / 10) {
                continue;
            }
            const Response response{.flow = {.kind = ResponseClass::response,
                                             .type = static_cast<std::uint16_t>(now / 2 + 1)},
                                    .size = size,
                                    .bare_size = 50};
            Query query{
                .client = Address::ipv4(provider + 1), .now = clock_origin() + now, .size = 50};
            for (unsigned count = 0; count < repeats; ++count) {
                drawn += limiter.decide(query, response).limited() ? 0 : size;
            }
            // Retrying everything for a while is how a multiple is made to grow.
            if ((waits_for_credit && now % 5000 < 400) || random() % retried_one_in == 0) {
                query.client = Address::ipv4(provider + 2);
                query.transport = Transport::stream;
                (void)limiter.decide(query, response);
                fetched += size;
            }
        }
        return drawn * 100 / std::max<std::uint64_t>(fetched, 1);
    }
};

constexpr const char *no_budget = "recommended=on bytes-per-second=1";
constexpr Ask slipping{.client = "198.18.0.1", .response_size = 1000};

// Whether the slipped address has credit after this query over TCP.
bool counts(Ask retry, Millis delay = 100, Ask slipped = slipping)
{
    Rig &rig = Rig::with(no_budget);
    assert_int_equal(rig.sent(1, slipped), 0);
    rig.now += delay;
    retry.transport = XRRL_TCP;
    retry.response_size = slipped.response_size;
    rig.verdict(retry);
    return rig.sent(100, slipped) != 0;
}

} // namespace

TEST(pool_is_left_alone_however_its_addresses_are_arranged)
{
    const Addresses four = hosts(provider + 1, 4);
    const Addresses spread = networks(provider, 16, 4, 4096);
    const Addresses ipv6 = ipv6_networks(0, 8, 4, 1 << 20);
    for (const Sender &each : make<std::vector<Sender>>(
             std::vector{pool(four, hosts(provider + 1), 1000), pool(four, four, 1000),
                         pool(four, hosts(provider + 0xff01), 1000),
                         pool(hosts(provider, 250), hosts(provider, 250), 1000),
                         pool(spread, spread, 20'000), pool(ipv6, ipv6, 10'000)})) {
        assert_in_range(settled(each).slipped_per_mille(), 5, 100);
    }
}

TEST(pool_is_never_dropped_once_its_retries_have_come)
{
    for (const char *options :
         {"recommended=on slip=10", "recommended=on slip=10 retry-credit=0"}) {
        const Sender &seen =
            settled(pool(hosts(provider + 1, 4), hosts(provider + 99), 1000), options);
        assert_true(seen.slipped > 0);
        assert_int_equal(seen.dropped, 0);
    }
}

TEST(pool_keeps_its_credit_beside_a_flood_of_random_names)
{
    Sender &flood = make<Sender>(pool(hosts(provider + 99), {}, 200'000));
    flood.retries = false;
    const Sender &own = make<Sender>(pool(hosts(provider + 1, 4), hosts(provider + 1), 1000));
    assert_in_range(settled(own, "", &flood).slipped_per_mille(), 5, 100);
}

TEST(retry_counts_for_the_same_question_from_the_same_provider_in_time)
{
    assert_true(counts({.client = "198.18.255.255"}));
    assert_true(counts({.client = "198.18.0.2", .name = "WWW.example"}, 2500));
    assert_false(counts({.client = "198.19.0.1"}));
    assert_false(counts({.client = "198.18.0.2", .name = "ftp.example"}));
    assert_false(counts({.client = "198.18.0.2", .type = 28}));
    assert_false(counts({.client = "198.18.0.2"}, 3100));
    constexpr Ask ipv6{.client = "2001:db8:1:2::3", .response_size = 1000};
    assert_true(counts({.client = "2001:db8:ffff::1"}, 100, ipv6));
    assert_false(counts({.client = "2001:db9:1:2::3"}, 100, ipv6));
}

TEST(neighbours_retry_of_a_plain_slip_pays_for_two_answers)
{
    const Rig &rig = Rig::with(text("%s slip=1", no_budget));
    rig.verdict(slipping);
    rig.sent(10, {.client = "198.18.0.2", .transport = XRRL_TCP, .response_size = 1000});
    // Less a byte for each check.
    assert_in_range(rig.sent(100, slipping), 19, 20);
}

// Its checks cannot be told from its other responses, so it lives on the least multiple.
TEST(pool_that_repeats_one_question_has_a_third_of_it_slip)
{
    Site &site = make<Site>();
    Sender &own = site.add(pool(hosts(provider + 1), hosts(provider + 2), 1000));
    own.names = 1;
    site.run(20 * one_second);
    assert_in_range(own.slipped_per_mille(), 100, 350);
}

TEST(flood_of_one_question_takes_no_credit_from_a_resolver_and_is_not_made_known_by_it)
{
    const Rig &rig = Rig::with(text("%s slip=10", no_budget));
    constexpr Ask own{.client = "198.18.0.2", .response_size = 1000};
    rig.sent(10, own);
    rig.sent(100, slipping);
    rig.verdict({.client = own.client, .transport = XRRL_TCP, .response_size = 1000});
    assert_in_range(rig.sent(100, own), 63, 64);
    const std::uint64_t dropped = rig.counter("dropped");
    rig.sent(100, slipping);
    assert_in_range(rig.counter("dropped") - dropped, 80, 90);
}

TEST(neighbour_who_sees_no_replies_gains_a_flood_at_most_four_times_what_it_fetches)
{
    std::uint64_t highest = 0;
    std::uint64_t seed = 0;
    for (const unsigned repeats : {1U, 2U, 33U}) {
        for (const unsigned retried_one_in : {1U, 2U, 3U, 8U, 33U}) {
            for (const Millis period : {0U, 300U, 2000U, 10'000U}) {
                for (const bool waits_for_credit : {false, true}) {
                    highest = std::max(
                        highest,
                        Lever{repeats, retried_one_in, period, waits_for_credit}.gain(++seed));
                }
            }
        }
    }
    print_message("the most that a lever gained: %lu%%\n", highest);
    assert_in_range(highest, 150, 400);
}
