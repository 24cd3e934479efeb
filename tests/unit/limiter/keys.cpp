// Accounts that differ in anything have different keys.
#include "rrl_core/limiter/account_keys.hpp"
#include "rrl_core/limiter/lanes.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/scripted_lookup.hpp"

using namespace xrrl;

namespace {

struct Keys {
    void add(std::uint64_t key)
    {
        all.insert(key);
        ++added;
    }
    std::set<std::uint64_t> all;
    std::size_t added = 0;
};

// Names of zeroes differ only in their size.
std::vector<Name> some_names()
{
    static constexpr std::array<std::uint8_t, 3> zeroes{};
    const Name all = zeroes;
    return {{}, all.first(1), all.first(2), all, name_of("a.example"), name_of("b.example")};
}

void for_each_limiter(const std::function<void(const Limiter &)> &use)
{
    for (const char *options : {"table-size=101", "table-size=101 dry-run=on"}) {
        const CompiledConfig compiled = compile(options);
        use(compiled.limiter());
    }
}

} // namespace

TEST(side_accounts_differ_by_kind_network_detail_name_and_mode)
{
    auto &keys = make<Keys>();
    for_each_limiter([&](const Limiter &limiter) {
        const AccountKeys of = AccountKeys::of(limiter, {.client = Address::ipv4(0)});
        for (const Name name : some_names()) {
            for (const std::uint16_t detail : std::array<std::uint16_t, 5>{0, 1, 2, 3, 256}) {
                keys.add(of.question(name, detail));
                for (const SideAccount kind :
                     {SideAccount::zone_nodata, SideAccount::stream_requests}) {
                    for (const Prefix &prefix : of.family.metered) {
                        keys.add(of.key(Reason::nodata, kind, prefix, detail, name));
                    }
                }
            }
        }
        keys.add(of.credit());
        keys.add(of.meter(SideAccount::drawn, of.family.host, 0));
        keys.add(of.meter(SideAccount::drawn, of.family.host, 1));
    });
    assert_int_equal(keys.all.size(), keys.added);
}

TEST(flows_and_byte_accounts_differ_by_all_that_describes_them)
{
    auto &keys = make<Keys>();
    for_each_limiter([&](const Limiter &limiter) {
        for (const FamilyKeys *family : {&limiter.ipv4, &limiter.ipv6}) {
            for (unsigned number = 0; number < 5 * 2 * 4 * 4; ++number) {
                for (const Name name : some_names()) {
                    const Flow flow{.kind = static_cast<ResponseClass>(number % 5),
                                    .wildcard = number / 5 % 2 != 0,
                                    .type = static_cast<std::uint16_t>(number / 10 % 4),
                                    .name = name};
                    keys.add(
                        family->flow(name_term(limiter.tables.secret, name), flow, number / 40));
                }
            }
            for (std::size_t rung = 0; rung < 3; ++rung) {
                keys.add(family->bytes(limiter.tables.secret, {}, rung));
            }
            keys.add(family->advance(1));
        }
    });
    assert_int_equal(keys.all.size(), keys.added);
}

TEST(made_up_names_have_a_lane_each_or_64_apart_from_the_plain_and_the_signed_flow)
{
    const auto &rules = make<Rules>(Policy(Config{}));
    const auto &no_bytes = make<Rules>(Policy(config_of("bytes-per-second=0")));
    const Name name = name_of("a.example");
    const Response denial{.flow = {.kind = ResponseClass::nxdomain}, .query_name = name};
    for (const auto &[budget, lanes] : {std::pair{&rules, 2000U}, {&no_bytes, 64U}}) {
        auto &keys = make<Keys>();
        for (std::uint64_t term = 0; term < 2000; ++term) {
            keys.add(Lanes(rules, *budget).of(denial, [term](Name) { return term; }));
        }
        assert_true(keys.all.size() == lanes && !keys.all.contains(0) &&
                    !keys.all.contains(Lanes::of_signed));
    }
    assert_int_equal(Lanes(rules, rules).of({.query_name = name}, [](Name) { return 7U; }), 0);
}

TEST(signed_denials_share_one_lane_and_are_counted_by_their_flow)
{
    const auto &rules = make<Rules>(Policy(Config{}));
    const Lanes lanes(rules, rules);
    Response denial{.flow = {.kind = ResponseClass::nxdomain}, .query_name = name_of("a.example")};
    assert_true(lanes.counted_by(denial) == CountedBy::query_name);
    denial.is_signed = true;
    assert_true(lanes.counted_by(denial) == CountedBy::flow);
    assert_int_equal(lanes.of(denial, [](Name) { return 7U; }), Lanes::of_signed);
}
