// A section that borrows the commons of the global one.
#include "rrl_core/config/looser_limits.hpp"
#include "rrl_core/table/pointer_map.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

// Each has tables of its own, so whatever they share is borrowed.
struct Section {
    explicit Section(const char *options, const Section *global = nullptr)
        : compiled(compile(text("recommended=off %s", options), 1, global != nullptr ? 2 : 1)),
          limiter(compiled.limiter()),
          commons(global != nullptr ? limiter.under(global->limiter, limiter) : limiter.own_commons)
    {
    }

    struct Traffic {
        unsigned count = 1;
        // Each response is so many bytes longer than its query.
        std::uint32_t extra_bytes = 0;
        std::uint32_t client = 0xc000'0209;
        Transport transport = Transport::udp;
    };
    [[nodiscard]] unsigned sent(Traffic traffic) const
    {
        const Query query{.client = Address::ipv4(traffic.client),
                          .now = 1000,
                          .size = 40,
                          .transport = traffic.transport};
        const Response response{.flow = {.kind = ResponseClass::response},
                                .size = 40 + traffic.extra_bytes,
                                .bare_size = 40};
        unsigned total = 0;
        for (unsigned round = 0; round < traffic.count; ++round) {
            total += limiter.finish(limiter.begin(query, nullptr, commons), query, &response)
                             .decision.limited()
                         ? 0U
                         : 1U;
        }
        return total;
    }

    CompiledConfig compiled;
    Limiter limiter;
    Commons commons;
};

const char *looser(const char *zone, const char *global)
{
    return kept(looser_limits(config_of(zone), Policy(config_of(zone)), Policy(config_of(global))));
}

} // namespace

TEST(overrides_draw_on_one_budget_or_total_unless_they_name_their_own)
{
    for (const char *budget :
         {"bytes-per-second=1000 burst=1", "total-bytes-per-second=1000 burst=1"}) {
        const auto &global = make<Section>(budget);
        const Section::Traffic large{.count = 6, .extra_bytes = 100};
        assert_int_equal(make<Section>("override=on rate-limit=999", &global).sent(large), 6);
        assert_int_equal(make<Section>("override=on", &global).sent(large), 4);
        assert_int_equal(global.sent(large), 0);
        assert_int_equal(
            make<Section>("override=on bytes-per-second=300 burst=1", &global).sent(large), 3);
        assert_int_equal(make<Section>("override=on bytes-per-second=0", &global).sent(large), 6);
    }
}

TEST(recommended_override_keeps_its_bytes_where_the_server_has_none)
{
    const auto &global = make<Section>("rate-limit=5");
    const auto &zone = make<Section>("override=on recommended=on rate-limit=9999", &global);
    assert_in_range(zone.sent({.count = 2000, .extra_bytes = 1000}), 850, 950);
}

TEST(both_whitelists_apply_in_the_zone_and_only_the_global_one_elsewhere)
{
    const auto &global = make<Section>("rate-limit=1 burst=1 whitelist=0.0.1.1");
    const auto &zone = make<Section>("override=on rate-limit=2 burst=1 whitelist=0.0.2.1", &global);
    assert_int_equal(zone.sent({.count = 9, .client = 0x101}), 9);
    assert_int_equal(zone.sent({.count = 9, .client = 0x201}), 9);
    assert_int_equal(zone.sent({.count = 9, .client = 0x301}), 2);
    assert_int_equal(global.sent({.count = 9, .client = 0x201}), 1);
}

TEST(credit_that_is_earned_in_one_zone_is_spent_in_another)
{
    const auto &global = make<Section>("rate-limit=1 burst=1 slip=0 retry-credit=10");
    const auto &zone = make<Section>("override=on rate-limit=1 burst=1 slip=0", &global);
    const auto &without = make<Section>("override=on rate-limit=1 burst=1 retry-credit=0", &global);
    assert_int_equal(zone.sent({.transport = Transport::stream}), 1);
    assert_int_equal(without.sent({.count = 50}), 1);
    assert_int_equal(global.sent({.count = 5}) + zone.sent({.count = 50}), 2 + 10);
    assert_true(global.compiled.tables.clients.contains(
        {global.compiled.tables.secret, Address::ipv4(0xc000'0209)}, 1000));
}

TEST(overload_protection_is_the_global_one_unless_it_is_named)
{
    const auto &global = make<Section>("recommended=on");
    assert_true(make<Section>("override=on rate-limit=0", &global).commons.overload_protection);
    assert_false(
        make<Section>("override=on overload-protection=off", &global).commons.overload_protection);
    assert_false(
        make<Section>("override=on", &make<Section>("rate-limit=5")).commons.overload_protection);
}

TEST(total_or_fleet_of_an_override_needs_its_own_bytes)
{
    assert_contains(error_of([] { compile("override=on total-bytes-per-second=9000"); }),
                    "total-bytes-per-second: with override");
    assert_contains(error_of([] { compile("override=on fleet=redis://::1"); }), "fleet: ");
    assert_contains(Rig::refusal_of("override=on"), "override: works only in a zone's section");
}

TEST(only_a_named_limit_that_cannot_have_effect_is_called_looser)
{
    assert_string_equal(looser("recommended=on rate-limit=5000", ""), "rate-limit 5000 against 50");
    assert_string_equal(looser("rate-limit=0 bytes-per-second=0", ""),
                        "rate-limit 0 against 50, bytes-per-second 0 against 200000");
    assert_string_equal(looser("rate-limit=5 bytes-per-second=0", ""), "");
    assert_string_equal(looser("rate-limit=50", ""), "");
    assert_string_equal(looser("recommended=on", "rate-limit=5"), "");
    assert_string_equal(looser("all-per-second=5000", ""), "");
    assert_string_equal(looser("rate-limit=500 ipv4-prefix-length=16", ""), "");
}

TEST(pointer_map_grows_and_forgets_only_the_value_that_it_is_told)
{
    auto &map = make<PointerMap<int>>();
    auto &keys = make<std::vector<std::uint64_t>>(std::size_t{20'000});
    auto &values = make<std::vector<int>>(keys.size());
    assert_null(map.find(keys.data()).value);
    for (std::size_t index = 0; index < keys.size(); ++index) {
        map.assign(&keys[index], {.value = &values[index], .flag = index % 3 == 0});
    }
    for (std::size_t index = 0; index < keys.size(); ++index) {
        map.erase(&keys[index], &values[index / 2 * 2]);
    }
    for (std::size_t index = 0; index < keys.size(); ++index) {
        const auto [value, flag] = map.find(&keys[index]);
        assert_ptr_equal(value, index % 2 == 0 ? nullptr : &values[index]);
        assert_int_equal(flag, index % 6 == 3);
    }
    assert_null(map.find(nullptr).value);
}
