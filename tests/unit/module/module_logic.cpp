// What the module works out from Knot's lists of modules, and how its workers learn of it.
#include "module/load/module_order.hpp"
#include "module/query/worker_state.hpp"
#include "module/upkeep/zone_directory.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/harness.hpp"

#include <thread>

using namespace xrrl;
using Role = ModuleEntry::Role;

namespace {

ModuleEntry own()
{
    return {"mod-xrrl", Role::own};
}

const char *warning_for(const ModuleList &global, const ModuleList &zone, bool sheds_load = true)
{
    const std::vector<std::string> warnings = order_warnings(global, zone, sheds_load);
    return kept(warnings.empty() ? "" : warnings[0]);
}

Name example()
{
    return make<std::vector<std::uint8_t>>(parse_name("example"));
}

// A worker's request is withdrawn as its thread ends, so the housekeeper's part is played in it.
void as_worker(const std::function<void()> &work)
{
    std::thread(work).join();
}

} // namespace

TEST(other_limiter_is_warned_of_with_the_mended_line)
{
    const ModuleEntry &other = make<ModuleEntry>("mod-rrl/a", Role::other_limiter);
    assert_contains(warning_for({other, own()}, {}), "write global-module: [mod-xrrl]");
    assert_contains(warning_for({own()}, {other}), "remove its line module");
    assert_string_equal(warning_for({other}, {}), "");
}

TEST(proxy_of_all_must_follow_xrrl_only_where_that_sheds_load)
{
    const ModuleEntry &proxy = make<ModuleEntry>("mod-dnsproxy/\x1b", Role::proxy_of_all);
    assert_contains(warning_for({proxy, own()}, {}), "[mod-xrrl, mod-dnsproxy/\\x1b]");
    assert_string_equal(warning_for({proxy, own()}, {}, false), "");
    assert_string_equal(warning_for({own()}, {proxy}), "");
}

TEST(unknown_module_may_make_up_answers_and_a_proxy_replaces_what_it_catches)
{
    const auto traits_of = [](const char *text, Role role) {
        return ModuleTraits::of(ModuleList{own(), {text, role}}, false);
    };
    assert_false(traits_of("mod-stats/a", Role::other).makes_up_answers);
    assert_true(traits_of("mod-geoip/a", Role::other).makes_up_answers);
    assert_true(traits_of("mod-dnsproxy/a", Role::proxy_of_all).forwards);
    assert_false(traits_of("mod-dnsproxy/a", Role::proxy_of_all).replaces(rcode::refused));
    assert_true(traits_of("mod-dnsproxy/a", Role::proxy_of_refused).replaces(rcode::refused));
    assert_false(traits_of("mod-dnsproxy/a", Role::proxy_of_refused).replaces(rcode::nxdomain));
    assert_true(traits_of("mod-dnsproxy/a", Role::proxy_of_missing).replaces(rcode::nxdomain));
}

TEST(dry_override_takes_the_place_only_of_a_dry_run)
{
    const auto replaces = [](Handover handover, const char *global) {
        const CompiledConfig compiled = compile(global);
        return handover.replaces(compiled.limiter());
    };
    assert_false(replaces({}, "dry-run=on"));
    assert_true(replaces({.is_overridden = true}, "dry-run=on"));
    assert_false(replaces({.is_overridden = true}, "dry-run=off"));
    assert_true(replaces({.is_overridden = true, .enforces = true}, "dry-run=off"));
}

TEST(zones_modules_are_known_from_the_answer_until_it_expires)
{
    auto &zones = make<ZoneDirectory>(+[]() noexcept {});
    const Millis now = clock_origin() + 5000;
    const Name zone = example();
    std::array<bool, 4> is_known{};
    as_worker([&] {
        is_known[0] = zones.find(zone, now).has_value();
        zones.answer_request([](Name) { return ModuleTraits{.forwards = true}; }, now);
        is_known[1] = zones.find(zone, now + 900).has_value();
        is_known[2] = zones.find(zone, now + 1100).has_value();
        is_known[3] = zones.forwards(zone, now + 1100);
    });
    assert_true(is_known == (std::array{false, true, false, true}));
}

TEST(configuration_is_read_only_between_a_workers_first_request_and_its_end)
{
    auto &zones = make<ZoneDirectory>(+[]() noexcept {});
    const Name zone = example();
    unsigned steps = 0;
    zones.if_workers_live([&steps] { steps += 1; });
    as_worker([&] {
        zones.sample(zone, 1000);
        zones.answer_request([](Name) { return ModuleTraits{}; }, 1000);
        zones.if_workers_live([&steps] { steps += 10; });
    });
    zones.if_workers_live([&steps] { steps += 100; });
    assert_int_equal(steps, 10);
}

TEST(unknown_zone_may_have_a_proxy_once_any_zone_has)
{
    auto &zones = make<ZoneDirectory>(+[]() noexcept {});
    const auto zone_of = [zone = example()] { return zone; };
    std::array<bool, 2> may_replace{};
    as_worker([&] {
        may_replace[0] = zones.may_replace(zone_of, rcode::nxdomain, 1000);
        zones.expect({.replaces_refused = true}, 1000);
        may_replace[1] = zones.may_replace(zone_of, rcode::nxdomain, 1000);
    });
    assert_true(!may_replace[0] && may_replace[1]);
}
