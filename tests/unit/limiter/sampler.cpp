// The fleet's sample of who draws bytes.
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;

namespace {

struct Sampled {
    void note(unsigned count, std::uint64_t bytes, std::uint64_t scope = 0)
    {
        for (unsigned round = 0; round < count; ++round) {
            sampler.note(limiter, {.now = clock_origin(), .scope = scope, .size = 40}, bytes);
        }
    }
    // In percent of `expected`, for scopes 0 and 1.
    std::array<int, 2> estimates(double expected, std::uint64_t least_spacing = 1)
    {
        std::array<double, 2> sums{};
        last = sampler.drain(least_spacing);
        for (const DemandSampler::Sample &sample : last) {
            sums.at(sample.scope) += sample.bytes;
        }
        return {static_cast<int>(100 * sums[0] / expected),
                static_cast<int>(100 * sums[1] / expected)};
    }

    CompiledConfig compiled = compile("table-size=101");
    Limiter limiter = compiled.limiter();
    DemandSampler sampler{1};
    std::vector<DemandSampler::Sample> last;
};

} // namespace

TEST(samples_add_up_to_the_bytes_whatever_their_size)
{
    for (const unsigned bytes : {40U, 1000U, 4096U, 50'000U}) {
        auto &sampled = make<Sampled>();
        sampled.note(8'000'000 / bytes, bytes);
        assert_in_range(sampled.estimates(8e6)[0], 97, 103);
        assert_true(sampled.last[0].small == (bytes == 40));
        assert_in_range(sampled.last.size(), bytes > 4096 ? 160 : 1600, 2100);
        assert_int_equal(sampled.estimates(8e6)[0], 0);
    }
}

TEST(sample_is_fair_to_late_clients_once_its_slots_are_full)
{
    auto &sampled = make<Sampled>();
    sampled.note(DemandSampler::capacity, 8192, 0);
    sampled.note(DemandSampler::capacity, 8192, 1);
    for (const int percent : sampled.estimates(8192.0 * DemandSampler::capacity)) {
        assert_in_range(percent, 93, 107);
    }
    assert_int_equal(sampled.last.size(), DemandSampler::capacity);
}

TEST(spacing_aims_at_half_of_the_slots_within_its_bounds)
{
    auto &sampled = make<Sampled>();
    sampled.note(1, 0);
    assert_true(sampled.sampler.drain(1).empty() && sampled.sampler.spacing() == 64);
    const auto spacing_after = [&](unsigned samples, std::uint64_t least) {
        sampled.note(samples, 8 << 20);
        sampled.estimates(1, least);
        return sampled.sampler.spacing();
    };
    assert_int_equal(spacing_after(0, 1000), 1000);
    assert_int_equal(spacing_after(2048, 1), 1000);
    assert_int_equal(spacing_after(4096, 1), 2000);
    assert_int_equal(spacing_after(100'000, 1), 16 * 2000);
    assert_int_equal(spacing_after(0, 1 << 30), 4 << 20);
    assert_int_equal(spacing_after(0, 1), 64);
}

TEST(flood_in_step_with_the_spacing_cannot_stay_between_the_samples)
{
    auto &sampled = make<Sampled>();
    for (int round = 0; round < 3000; ++round) {
        sampled.note(1, 2048, 0);
        sampled.note(1, 2048, 1);
    }
    for (const int percent : sampled.estimates(3000 * 2048.0)) {
        assert_in_range(percent, 90, 110);
    }
}
