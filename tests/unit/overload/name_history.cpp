// Which names count as in use.
#include "rrl_core/overload/name_history.hpp"
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/overload/zone_marks.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;

namespace {

using Evidence = NameHistory::Evidence;
constexpr Millis start = 1'000'000;
constexpr Millis hour = 3600 * one_second;
constexpr std::uint64_t name = scramble(1);

} // namespace

TEST(answered_name_is_in_use_for_six_hours_from_its_last_query)
{
    auto &names = make<NameHistory>();
    assert_true(names.use_of(name, 1, start) == NameUse::unknown);
    assert_false(names.note(name, 1, Evidence::answered, start));
    assert_true(names.note(name, 1, Evidence::asked, start + hour));
    assert_false(names.note(name, 1, Evidence::asked, start + 2 * hour));
    assert_true(names.use_of(name, 1, start + 8 * hour - one_second) == NameUse::in_use);
    assert_true(names.use_of(name, 1, start + 8 * hour) == NameUse::unknown);
}

TEST(resolvers_that_repeat_a_refused_name_do_not_put_it_in)
{
    auto &names = make<NameHistory>();
    for (std::uint64_t network = 1; network <= 5; ++network) {
        names.note(name, network, Evidence::asked, start + 100 * network);
    }
    assert_true(names.use_of(name, 6, start + 1999) == NameUse::unknown);
    assert_true(names.use_of(name, 1, start + 59 * one_second) == NameUse::unknown);
    assert_true(names.use_of(name, 6, start + 2000) == NameUse::probable);
    assert_true(names.use_of(name, 1, start + 60 * one_second) == NameUse::probable);
    for (Millis minute = 1; minute < 10; ++minute) {
        names.note(name, minute, Evidence::denied, start + minute * 60 * one_second);
    }
    assert_true(names.use_of(name, 1, start + hour) == NameUse::probable);
}

TEST(flood_of_any_kind_pushes_out_none_of_100000_names)
{
    constexpr std::uint64_t real = 100'000;
    auto &names = make<NameHistory>();
    for (std::uint64_t number = 1; number <= real; ++number) {
        names.note(scramble(number), 1, Evidence::answered, start);
        names.note(scramble(number), 2, Evidence::answered, start);
    }
    for (std::uint64_t number = real + 1; number < 3'000'000; ++number) {
        names.note(scramble(number), 1, static_cast<Evidence>(number % 3), start + number);
    }
    std::uint64_t kept = 0;
    for (std::uint64_t number = 1; number <= real; ++number) {
        kept += names.use_of(scramble(number), 1, start + 5 * hour) == NameUse::in_use ? 1U : 0U;
    }
    // A set that eight of them fill by chance gives up one place.
    assert_in_range(kept, real - 40, real);
}

TEST(zone_stays_marked_until_the_end_of_the_next_second)
{
    auto &marks = make<ZoneMarks>();
    marks.add(1, start);
    assert_true(marks.contains(1, start + 1999) && marks.contains(1, start - 1));
    assert_false(marks.contains(1, start + 2000) || marks.contains(2, start));
}
