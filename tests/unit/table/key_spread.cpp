// Keys of neighbouring networks must not crowd into the same groups.
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/table/table.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

TEST(neighbouring_networks_spread_evenly_under_any_secret)
{
    constexpr std::uint32_t networks = 4096;
    for (std::uint64_t seed = 0; seed < 100; ++seed) {
        const HashSecret secret = HashSecret::from_seed(seed);
        std::vector<Bucket> buckets(Table::memory_for(40961));
        const Table table(buckets.data(), 40961, Overflow({}));
        int untracked = 0;
        for (std::uint32_t index = 0; index < networks; ++index) {
            const auto hash = KeyHash(secret).network(Address::ipv4(index << 8)).finish();
            // Refused at once, so that none can be replaced.
            const Charge outcome = table.charge(Table::key_from(hash, Rank::regular),
                                                Allowance::of(1, 1), {2}, Instant(0));
            untracked += outcome == Charge::untracked ? 1 : 0;
        }
        buckets = std::vector<Bucket>();
        // Uniform keys overflow a group 0.7 times on average.
        assert_in_range(untracked, 0, 8);
    }
}

TEST(rungs_of_neighbouring_networks_spread_evenly_under_any_secret)
{
    constexpr std::size_t size = 40961;
    auto &buckets = make<std::vector<Bucket>>(Table::memory_for(size));
    const Table table(buckets.data(), size, Overflow({}));
    auto &taken = make<std::vector<unsigned>>(buckets.size());
    for (std::uint64_t seed = 0; seed < 1000; ++seed) {
        const HashSecret secret = HashSecret::from_seed(seed);
        std::ranges::fill(taken, 0);
        unsigned homeless = 0;
        for (std::uint32_t index = 0; index < 4096; ++index) {
            const BucketRef ref = table.locate(
                break_pattern(network_term(secret, Address::ipv4(index << 8), 0) + seed), true);
            homeless += ++taken[static_cast<std::size_t>(ref.first - buckets.data())] > 2 ? 1U : 0U;
        }
        // By chance alone it is about 89.
        assert_in_range(homeless, 40, 140);
    }
}
