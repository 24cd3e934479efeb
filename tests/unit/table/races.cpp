// One worker is interrupted by another at each of its accesses in turn. The model check goes
// deeper for the tables that the byte bound rests on.
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/limiter/demand_sampler.hpp"
#include "rrl_core/table/byte_meters.hpp"
#include "rrl_core/table/credit_table.hpp"
#include "rrl_core/table/load_meter.hpp"
#include "rrl_core/table/pointer_map.hpp"
#include "rrl_core/table/portions.hpp"
#include "rrl_core/table/recent_slips.hpp"
#include "rrl_core/table/table.hpp"
#include "tests/unit/support/harness.hpp"

#include <utility>

using namespace xrrl;

namespace {

constexpr Millis now = 5000;

// Each round has a new Scene, which has first(), second() and check().
template <class Scene>
void interrupt_each_access()
{
    unsigned access = 0;
    for (bool was_interrupted = true; was_interrupted;) {
        auto &scene = make<Scene>();
        Interruption::other = [&scene] { scene.second(); };
        Interruption::accesses_left = ++access;
        scene.first();
        was_interrupted = std::exchange(Interruption::accesses_left, 0) == 0;
        if (!was_interrupted) {
            scene.second();
        }
        scene.check();
    }
    assert_true(access > 2);
}

struct OneBucket {
    [[nodiscard]] Charge charge(std::uint64_t number, const Allowance &allowance) const
    {
        return table.charge(key(number), allowance, {}, Instant(now));
    }
    static std::uint64_t key(std::uint64_t number)
    {
        return Table::key_from(scramble(number), Rank::regular);
    }

    std::array<Bucket, Table::group_size> buckets{};
    std::array<Overflow::Cell, 1> cells{};
    Table table{buckets.data(), 1, Overflow(cells)};
};

} // namespace

TEST(no_debt_is_lost)
{
    struct Scene : OneBucket {
        Scene() { first(); }
        void first() const { (void)charge(1, allowance); }
        void second() const { first(); }
        void check() const
        {
            assert_int_equal(table.level(table.locate(key(1)), allowance, Instant(now)).used, 3);
        }
        Allowance allowance = Allowance::of(1, 1, 10);
    };
    interrupt_each_access<Scene>();
}

TEST(newcomer_whose_victim_is_charged_at_each_attempt_goes_untracked)
{
    auto &scene = make<OneBucket>();
    const Allowance allowance = Allowance::of(10, 1'000'000);
    unsigned charges = 0;
    Interruption::other = [&] {
        (void)scene.charge(2, allowance);
        Interruption::accesses_left = ++charges < 10'000 ? 1 : 0;
    };
    Interruption::accesses_left = 1;
    const Charge outcome = scene.charge(1, allowance);
    Interruption::accesses_left = 0;
    assert_true(outcome == Charge::untracked && charges < 1000);
    assert_int_equal(
        scene.table.level(scene.table.locate(OneBucket::key(2)), allowance, Instant(now)).used,
        charges);
}

TEST(no_charge_to_the_overflow_is_lost)
{
    struct Scene {
        void first() const { (void)overflow.charge(1, Allowance::of(10, 40), {}, Instant(now)); }
        void second() const { first(); }
        void check() const { assert_int_equal(overflow.used(1, 10, Instant(now)), 2); }
        std::array<Overflow::Cell, 1> cells{};
        Overflow overflow{cells};
    };
    interrupt_each_access<Scene>();
}

TEST(charge_that_moves_from_the_overflow_to_a_new_bucket_is_taken_back_there)
{
    // The one bucket is held until the second worker's time.
    struct Scene {
        Scene()
        {
            (void)table.charge(Table::key_from(1 << 20, Rank::kept), allowance, {}, Instant(now));
        }
        void first() const { (void)table.charge(key, allowance, {}, Instant(now)); }
        void second() const
        {
            (void)table.charge(key, allowance, {}, Instant(now + one_second));
            has_opened_first = cells[0].load() == 0;
        }
        void check() const
        {
            assert_true(!has_opened_first || Overflow(cells).used(key, 10, Instant(now)) == 0);
        }
        std::array<Bucket, Table::group_size> buckets{};
        mutable std::array<Overflow::Cell, 1> cells{};
        Table table{buckets.data(), 3, Overflow(cells)};
        Allowance allowance = Allowance::of(10, 40);
        std::uint64_t key = Table::key_from(2 << 20, Rank::kept);
        mutable bool has_opened_first = false;
    };
    interrupt_each_access<Scene>();
}

TEST(portion_is_spent_once)
{
    struct Scene {
        Scene() { portion.add(25); }
        void first() { taken += portion.take(10) ? 1 : 0; }
        void second() { first(); }
        void check() const { assert_true(taken == 2 && portion.covers(5) && !portion.covers(6)); }
        Portions::Portion portion;
        int taken = 0;
    };
    interrupt_each_access<Scene>();
}

TEST(no_retry_is_lost)
{
    struct Scene {
        Scene() { first(); }
        void first() const { credits.earn(claim); }
        void second() const { first(); }
        void check() const { assert_int_equal(credits.standing(claim).bytes, 60); }
        std::array<CreditTable::Group, 1> groups{};
        CreditTable credits{groups};
        CreditTable::Claim claim{.key = 7 << 20, .full_multiple = 2, .size = 10, .now = now};
    };
    interrupt_each_access<Scene>();
}

TEST(meter_loses_no_bytes)
{
    struct Scene {
        Scene() { first(); }
        void first() const { meters.add(7, 100, 100, now); }
        void second() const { first(); }
        void check() const { assert_true(meters.with(7, 1, 1, now).bytes == 301); }
        std::array<ByteMeters::Group, 1> groups{};
        ByteMeters meters{groups};
    };
    interrupt_each_access<Scene>();
}

TEST(one_worker_closes_an_interval_of_the_load)
{
    struct Scene {
        Scene()
        {
            meter.rate(now);
            for (int response = 0; response < 500; ++response) {
                meter.count(0);
            }
        }
        void first() { meter.rate(now + one_second); }
        void second() { first(); }
        void check() { assert_int_equal(meter.rate(now + one_second), 500); }
        LoadMeter meter{1};
    };
    interrupt_each_access<Scene>();
}

TEST(check_is_redeemed_once)
{
    struct Scene {
        Scene() { slips.note(7, {.host = 1, .check_multiple = 64}, now); }
        void first()
        {
            const auto slip = slips.redeem(7, now);
            earned += slip ? slip->check_multiple : 0;
        }
        void second() { first(); }
        void check() const { assert_int_equal(earned, 64); }
        std::array<RecentSlips::Word, 1> words{};
        RecentSlips slips{words};
        int earned = 0;
    };
    interrupt_each_access<Scene>();
}

TEST(reader_never_gets_the_value_of_another_key)
{
    struct Scene {
        Scene() { map.assign(keys.data(), {values.data()}); }
        void first() { found = map.find(keys.data()).value; }
        // One of the other keys takes the entry.
        void second()
        {
            map.erase(keys.data(), values.data());
            for (std::size_t index = 1; index < keys.size(); ++index) {
                map.assign(&keys[index], {&values[1]});
            }
        }
        void check() const { assert_true(found == nullptr || found == values.data()); }
        std::array<std::uint64_t, 12> keys{};
        std::array<int, 2> values{};
        PointerMap<int> map;
        const int *found = nullptr;
    };
    interrupt_each_access<Scene>();
}

TEST(sample_is_drained_once_at_most_and_whole)
{
    struct Writing {
        void note(std::uint64_t scope)
        {
            // The sampler never follows its limiter.
            sampler.note(*reinterpret_cast<const Limiter *>(this),
                         {.client = {0, scope}, .scope = scope}, 1 << 20);
        }
        void drain()
        {
            for (const DemandSampler::Sample &sample : sampler.drain(1)) {
                assert_int_equal(sample.client.low, sample.scope);
                ++drained.at(sample.scope);
            }
        }
        void first() { note(1); }
        void second()
        {
            drain();
            note(2);
        }
        void check()
        {
            drain();
            assert_true(drained[1] <= 1 && drained[2] <= 1);
        }
        DemandSampler sampler{1};
        std::array<int, 3> drained{};
    };
    interrupt_each_access<Writing>();
}
