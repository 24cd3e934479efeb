// A table of a single group, whose accounts have numbers.
#pragma once

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/table/table.hpp"
#include "tests/unit/support/rig.hpp"

namespace xrrl {

// From this number on, accounts are of that rank.
inline constexpr int first_kept = 1000;

struct SmallTable {
    explicit SmallTable(std::size_t size) : table(buckets.data(), size, Overflow(cells)) {}

    static std::uint64_t key(int number)
    {
        return Table::key_from(scramble(static_cast<std::uint64_t>(number)),
                               number < 0             ? Rank::yielding
                               : number >= first_kept ? Rank::kept
                                                      : Rank::regular);
    }
    // The outcome of the last of `count` charges. The accounts of negative numbers yield.
    Charge charge(int number, int count = 1) const
    {
        Charge outcome{};
        for (int index = 0; index < count; ++index) {
            outcome = table.charge(key(number), allowance, {}, Instant(now));
        }
        return outcome;
    }
    [[nodiscard]] bool holds(int number) const { return table.find(key(number)) != nullptr; }

    [[nodiscard]] Owner successor(BucketState seen, int number) const
    {
        return Instant(now).successor(seen.holder, key(number));
    }
    // As a thread does that stalls once it has taken the bucket.
    void begin_to_open(std::size_t bucket, int number)
    {
        const BucketState seen = buckets.at(bucket).snapshot();
        assert_true(buckets.at(bucket).take_over(seen, successor(seen, number)));
    }

    std::array<Bucket, Table::group_size> buckets{};
    std::array<Overflow::Cell, 1> cells{};
    Table table;
    Allowance allowance = Allowance::of(10, 40);
    Millis now = clock_origin() + 5000;
};

} // namespace xrrl
