// The small parts by which demand and retries are estimated.
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/overload/awaited_retries.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"
#include "rrl_core/overload/histogram.hpp"
#include "tests/unit/support/harness.hpp"

#include <cmath>

using namespace xrrl;

TEST(histogram_tells_the_weight_below_a_value_and_takes_any_value)
{
    Histogram values;
    for (int step = 0; step < 1000; ++step) {
        values.add(static_cast<float>(step) / 1000, 2);
    }
    assert_in_range(std::lround(values.weight_below(0.3F)), 595, 605);
    values.add(1e30F, 1000);
    values.scale(0.5F);
    assert_int_equal(std::lround(values.total()), 1500);
    assert_int_equal(std::lround(values.weight_below(2)), 1000);
    assert_int_equal(std::lround(values.weight_below(0)), 0);
}

TEST(sketch_fades_and_never_overflows)
{
    auto &sketch = make<CountMinSketch>();
    assert_int_equal(sketch.count(scramble(1)), 1);
    assert_int_equal(sketch.count(scramble(1)), 2);
    for (unsigned count = 0; count < 200'000; ++count) {
        assert_in_range(sketch.count(scramble(2)), std::min(count, 8000U), 32768);
    }
    assert_int_equal(sketch.count(scramble(1)), 1);
}

TEST(retry_counts_once_for_the_one_who_truncated_it_and_more_if_it_is_late)
{
    auto &retries = make<AwaitedRetries>();
    retries.note_truncation(scramble(1), 7, 0);
    retries.note_truncation(scramble(2), 6, 0);
    retries.note_stream(scramble(1), 100);
    assert_int_equal(retries.take_retries(6), 0);
    assert_int_equal(retries.take_retries(7), 1);
    retries.note_truncation(scramble(1), 7, 0);
    retries.note_stream(scramble(1), 1100);
    assert_int_equal(retries.take_retries(7), 16);
}

TEST(streams_beyond_the_usual_count_for_whoever_has_truncated_last)
{
    auto &retries = make<AwaitedRetries>();
    const auto counted = [&](unsigned streams, Millis now) {
        for (unsigned number = 0; number < streams; ++number) {
            retries.note_stream(scramble(100 + number), clock_origin() + now);
        }
        return retries.take_retries(7);
    };
    assert_int_equal(counted(10, 0) + counted(10, 300), 0);
    retries.note_truncation(scramble(1), 7, clock_origin() + 500);
    assert_int_equal(counted(10, 600), 0);
    assert_int_equal(counted(25, 900), 15);
    assert_int_equal(counted(25, 5000), 0);
}
