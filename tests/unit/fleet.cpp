// A fleet's arithmetic and its words with the store, without the store.
#include "rig.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

#include <deque>

using namespace xrrl;

namespace {

constexpr std::uint64_t budget = 200'000;
constexpr std::uint32_t victim = 0xc000'0201;
constexpr std::uint32_t cost = 1000;

struct Member {
    Member(const Config &config, std::uint64_t seed, Name zone)
        : compiled(config, Policy(config),
                   {std::make_shared<OwnedLedger>(4001, 1, HashSecret::from_seed(seed))}),
          limiter(compiled.rules, compiled.whitelist, compiled.ledger, {}, &member.sampler),
          seat(&member, limiter, zone)
    {
    }
    [[nodiscard]] bool sends(std::uint32_t client, Millis now, std::uint32_t extra = cost) const
    {
        const Query query{.client = Address::ipv4(client), .now = now, .size = 50};
        return !Screening(limiter, query).after_lookup({.size = 50 + extra}).limited();
    }

    CompiledConfig compiled;
    FleetMember member{1};
    Limiter limiter;
    FleetMember::Seat seat;
    std::vector<AccountDemand> published;
};

// Members whose figures are added up once a window, as the store does.
struct Site {
    explicit Site(unsigned count, const char *dry_run = "off", Name zone = {})
    {
        Config config;
        config.set_number(Option::bytes_per_second, budget);
        config.set("dry-run", dry_run);
        for (unsigned index = 0; index < count; ++index) {
            members.emplace_back(config, index, zone);
        }
    }

    void exchange()
    {
        std::map<std::string, double> totals;
        for (const Member &each : members) {
            for (const AccountDemand &figure : each.published) {
                totals[figure.account] += figure.own;
            }
        }
        for (Member &each : members) {
            std::vector<AccountDemand> figures;
            for (const auto &[account, total] : totals) {
                const auto own =
                    std::ranges::find(each.published, account, &AccountDemand::account);
                figures.push_back({account, own != each.published.end() ? own->own : 0, total});
            }
            each.published = each.member.measure(now, members.size());
            each.member.apply(figures, now);
        }
    }

    // `step` runs each millisecond and returns the bytes drawn. The result is in hundredths of a
    // budget, over 15 s after the first 5.
    std::uint64_t run(const std::function<std::uint64_t()> &step)
    {
        std::uint64_t drawn = 0;
        for (Millis elapsed = 0; elapsed < 20 * one_second; ++elapsed, ++now) {
            if (connected && elapsed % StoreSession::window == 0) {
                exchange();
            }
            drawn += step() * (elapsed >= 5 * one_second ? 1 : 0);
        }
        return drawn * 100 / (15 * budget);
    }

    // Of 20 budgets.
    std::uint64_t flood(const std::function<std::size_t(std::uint64_t)> &member_for)
    {
        std::uint64_t number = 0;
        return run([&] {
            std::uint64_t drawn = 0;
            for (int index = 0; index < 4; ++index) {
                drawn +=
                    members[member_for(number++) % members.size()].sends(victim, now) ? cost : 0;
            }
            return drawn;
        });
    }

    std::deque<Member> members;
    Millis now = 1'000'000;
    bool connected = true;
};

std::size_t evenly(std::uint64_t number)
{
    return number;
}

Reply list(std::vector<Reply> elements)
{
    return {.elements = std::move(elements)};
}

} // namespace

TEST(flood_gets_one_budget_however_it_is_spread)
{
    assert_in_range(make<Site>(6U).flood(evenly), 90, 110);
    assert_in_range(make<Site>(100U).flood(evenly), 80, 125);
    assert_in_range(make<Site>(6U).flood([](auto) { return 0U; }), 95, 105);
    assert_in_range(make<Site>(6U).flood([](auto n) { return n % 10 != 0 ? 0 : 1 + n / 10 % 5; }),
                    90, 110);
    assert_in_range(make<Site>(6U).flood([](auto n) { return n / 2000; }), 50, 125);
}

TEST(flood_that_moves_on_does_not_collect_each_members_burst)
{
    assert_in_range(make<Site>(100U).flood([](auto n) { return n / 2000; }), 0, 125);
}

TEST(members_count_alone_soon_after_the_store_is_gone)
{
    Site &site = make<Site>(6U);
    site.flood(evenly);
    site.connected = false;
    assert_in_range(site.flood(evenly), 590, 610);
}

TEST(resolver_under_the_budget_gets_everything_beside_a_flood_in_its_16)
{
    Site &site = make<Site>(6U);
    std::uint64_t refused = 0;
    site.run([&] {
        for (int index = 0; index < 40; ++index) {
            (void)site.members[0].sends(victim + 256, site.now);
        }
        if (site.now % 6 == 0) {
            refused += site.members[site.now / 6 % 6].sends(victim, site.now) ? 0U : 1U;
        }
        return 0;
    });
    assert_int_equal(refused, 0);
}

TEST(wider_rungs_are_shared_too)
{
    Site &site = make<Site>(6U);
    std::uint32_t number = 0;
    const auto over_a_20 = [&] {
        std::uint64_t drawn = 0;
        for (int index = 0; index < 8; ++index, ++number) {
            const std::uint32_t client = 0xc000'0001 + (number / 6 % 16 << 8);
            drawn += site.members[number % 6].sends(client, site.now) ? cost : 0;
        }
        return drawn;
    };
    assert_in_range(site.run(over_a_20), 350, 450);
}

TEST(light_traffic_shares_nothing_and_a_spray_no_more_than_the_cap)
{
    Site &site = make<Site>(1U);
    const Member &only = site.members[0];
    const auto scattered = [&](std::uint32_t each_milli, std::uint32_t networks) {
        std::uint64_t number = 0;
        site.run([&] {
            for (std::uint32_t index = 0; index < each_milli; ++index) {
                (void)only.sends(static_cast<std::uint32_t>(scramble(++number % networks)),
                                 site.now, each_milli * 20);
            }
            return 0;
        });
        return only.published.size();
    };
    assert_int_equal(scattered(1, 1000), 0);
    assert_int_equal(scattered(20, 300), FleetMember::max_shared);
}

TEST(sample_that_overflows_still_adds_up_and_then_thins_out)
{
    const Member &only = make<Site>(1U).members[0];
    auto &sampler = make<DemandSampler>(1U);
    constexpr std::uint64_t responses = 100'000;
    for (const std::size_t most : {DemandSampler::capacity, DemandSampler::capacity * 3 / 4}) {
        for (std::uint64_t index = 0; index < responses; ++index) {
            sampler.note(only.limiter, {}, cost);
        }
        double bytes = 0;
        const auto &samples = make<std::vector<DemandSampler::Sample>>(sampler.drain(1));
        for (const DemandSampler::Sample &sample : samples) {
            bytes += sample.bytes;
        }
        assert_in_range(samples.size(), 1, most);
        assert_in_range(static_cast<std::uint64_t>(bytes / responses), 950, 1050);
    }
}

TEST(zones_and_dry_runs_have_names_of_their_own)
{
    const auto name_of_account = [](Site &site) {
        site.flood(evenly);
        return kept(std::ranges::max(site.members[0].published, {}, &AccountDemand::own).account);
    };
    constexpr std::uint8_t zone[] = "\7Example";
    assert_string_equal(name_of_account(make<Site>(1U)), "192.0.2.0/24 all 0");
    assert_string_equal(name_of_account(make<Site>(1U, "on", Name(zone))),
                        "192.0.2.0/24 dry-run:example. 0");
}

TEST(each_window_is_written_once_whatever_the_stores_clock)
{
    auto &session = make<StoreSession>("f", "me", 1U);
    session.read_greeting(make<std::vector<Reply>>(1U, list({{.text = "7000"}, {.text = "0"}})),
                          50);
    Millis now = 50;
    for (const char *key : {"xrrl:1:f:14000", "xrrl:1:f:14001", "xrrl:1:f:14002"}) {
        now = session.due(now);
        const auto &request = make<std::vector<Command>>(session.request({{"a", 5}}, 9, now));
        assert_int_equal(std::ranges::count(request, Command{"ZINCRBY", key, "5", "a"}), 1);
    }
}

TEST(stores_own_words_are_never_repeated)
{
    const auto cause_of = [](const char *words) {
        return error_of([words] {
            StoreSession("f", "me", 1).read_greeting(std::array{Reply{true, words}}, 0);
        });
    };
    assert_string_equal(cause_of("WRONGPASS s3cret"), "the user name or password is wrong");
    assert_null(std::strstr(cause_of("ERR unknown command AUTH s3cret"), "s3cret"));
}

TEST(urls_are_read_and_bad_ones_never_quoted)
{
    const auto &tls = make<StoreAddress>(StoreAddress::parse("rediss://me@[2001:db8::1]:7/3"));
    assert_true(tls.scheme == StoreAddress::Scheme::tls && tls.user == "me" &&
                tls.host == "2001:db8::1" && tls.port == 7 && tls.database == 3);
    assert_int_equal(StoreAddress::parse("redis://store.example").port, 6379);
    assert_string_equal(kept(StoreAddress::parse("unix://me@/run/a@b").host), "/run/a@b");
    for (const char *url : {"redis://me:s3cret@host", "redis://:s3cret@host", "s3cret", "redis://",
                            "redis://host?password=s3cret", "redis://host:s3cret", "unix://s3cret",
                            "redis://::1", "redis://[::1", "redis://host/s3cret"}) {
        const char *refusal = Rig::refusal_of(text("fleet=%s", url));
        assert_contains(refusal, "fleet: ");
        assert_null(std::strstr(refusal, "s3cret"));
    }
    assert_contains(Rig::refusal_of("fleet=redis://a rate-limit=5"), "only bytes-per-second");
    assert_contains(Rig::refusal_of("fleet-name=a"), "without fleet");
    assert_contains(Rig::refusal_of("fleet-name=a:b"), "fleet-name: 'a:b'");
}
