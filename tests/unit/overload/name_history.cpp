// What is remembered of names, and what cannot wash it out.
#include "rrl_core/overload/name_history.hpp"
#include "rrl_core/dns/hash.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;

namespace {

Millis start()
{
    return clock_origin() + 1'000'000;
}
constexpr Millis hour = 3600 * one_second;
constexpr std::uint64_t name = scramble(1);
constexpr std::uint64_t zone = 1;

struct Flood {
    // The first source is the zone of the real names.
    std::uint64_t first_source = zone + 1;
    std::uint64_t sources = 1;
    bool returns = false;
};

// Per mille of the real names that are left after three million of the flood's.
std::uint64_t kept_through(const Flood &flood, std::uint64_t real, bool real_ones_return)
{
    auto &names = make<NameHistory>();
    const auto ask = [&names](std::uint64_t number, std::uint64_t source, bool returns,
                              Millis now) {
        names.note(scramble(number), NameKind::synthesized, source, now);
        names.note(scramble(number), NameKind::synthesized, source, now + (returns ? 3000 : 100));
    };
    for (std::uint64_t number = 1; number <= real; ++number) {
        ask(number, zone, real_ones_return, start());
    }
    for (std::uint64_t number = real + 1; number < 3'000'000; ++number) {
        ask(number, flood.first_source + number % flood.sources, flood.returns, start() + number);
    }
    std::uint64_t kept = 0;
    for (std::uint64_t number = 1; number <= real; ++number) {
        kept += names.kind_of(scramble(number), start() + hour) == NameKind::synthesized ? 1U : 0U;
    }
    return kept * 1000 / real;
}

} // namespace

TEST(name_is_remembered_for_six_hours_from_its_last_answer)
{
    auto &names = make<NameHistory>();
    assert_true(names.kind_of(name, start()) == NameKind::never_seen);
    names.note(name, NameKind::denied, zone, start());
    names.note(name, NameKind::denied, zone, start() + 2 * hour);
    assert_true(names.kind_of(name, start() + 8 * hour - one_second) == NameKind::denied);
    assert_true(names.kind_of(name, start() + 8 * hour) == NameKind::never_seen);
}

TEST(name_that_gets_records_is_real_at_once_and_stays_so_whatever_type_it_lacks)
{
    auto &names = make<NameHistory>();
    names.note(name, NameKind::denied, zone, start());
    names.note(name, NameKind::own_records, zone, start());
    assert_true(names.kind_of(name, start()) == NameKind::own_records);
    names.note(name, NameKind::denied, zone, start() + hour);
    assert_true(names.kind_of(name, start() + hour) == NameKind::own_records);
    names.note(name, NameKind::denied, zone, start() + 8 * hour);
    assert_true(names.kind_of(name, start() + 8 * hour) == NameKind::denied);
}

TEST(no_zone_or_wildcard_washes_out_anothers_names_however_often_its_own_are_asked)
{
    assert_in_range(kept_through({.returns = true}, 1000, false), 995, 1000);
    assert_in_range(kept_through({.returns = false}, 100'000, false), 900, 1000);
    assert_in_range(kept_through({.returns = true}, 100'000, true), 900, 1000);
}

TEST(names_that_return_outlast_those_that_do_not_whatever_their_source)
{
    assert_in_range(kept_through({.first_source = zone}, 100'000, true), 995, 1000);
    assert_in_range(kept_through({.sources = 500}, 10'000, true), 990, 1000);
    assert_in_range(kept_through({.first_source = zone}, 1000, false), 0, 10);
}
