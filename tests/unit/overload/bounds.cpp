// The bounds of the guard's parts, which no whole scene reaches.
#include "rrl_core/overload/shedder.hpp"
#include "rrl_core/overload/worker_load.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

struct IdleClock final : WorkerClock {
    [[nodiscard]] Nanos wall() const noexcept override { return 0; }
    [[nodiscard]] ThreadUsage usage() const noexcept override { return {}; }
};

} // namespace

TEST(backlog_is_gone_soon_however_much_could_not_be_refused)
{
    constexpr double budget = 0.5;
    constexpr Nanos end = 100'000 * one_millisecond;
    auto &shedder = make<LoadShedder>();
    for (Nanos now = 0; now <= end; now += one_millisecond) {
        shedder.charge(one_millisecond, true, budget, now);
    }
    const LoadShedder::Candidate candidate{.cost = one_millisecond};
    assert_false(shedder.has_room_for(candidate, 0, budget, end));
    assert_true(shedder.has_room_for(candidate, 0, budget, end + 700 * one_millisecond));
}

TEST(names_in_use_pass_while_the_flood_has_filled_the_backlog)
{
    constexpr double budget = 0.5;
    constexpr Nanos cost = 100 * one_microsecond;
    const LoadShedder::Candidate flood{.really_asking = true, .cost = cost};
    const LoadShedder::Candidate in_use{NameUse::in_use, true, 0, cost};
    auto &shedder = make<LoadShedder>();
    for (unsigned count = 0; count < 600; ++count) {
        if (shedder.has_room_for(flood, 0, budget, 0) || count < 100) {
            shedder.charge(cost, false, budget, 0);
        }
    }
    shedder.review(WorkerLoad::period, budget);
    assert_false(shedder.has_room_for(flood, 0, budget, 0));
    assert_true(shedder.has_room_for(in_use, 0, budget, 0));
}

TEST(on_a_very_slow_machine_the_quickest_own_time_sets_what_is_costly)
{
    auto &load = make<WorkerLoad>();
    for (unsigned index = 0; index < 20; ++index) {
        load.note_own_time(index == 7 ? 1100 : 9000, 100);
    }
    assert_true(load.add(one_microsecond, 1, false, WorkerLoad::period, IdleClock{}));
    assert_int_equal(load.costly_from(), 256 * one_microsecond);
}
