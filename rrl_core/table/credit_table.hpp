// retry-credit: what each client address has earned by retrying over a stream.
//
// A retry earns its size times the option's multiple. Of the responses that credit covers, a
// random 2 in multiple + 2 slip all the same. So an address earns twice what its real queries
// spend, and a forger, who cannot dodge those checks, has only the other half to take.
//
// When credit runs out everything slips, and each such slip stands only for itself. At the full
// multiple their retries would be a windfall for a flood in pulses, so they earn twice their size.
// Once the first of them has come, the rest are due too: from then on a slip costs its size, which
// leaves an address in debt unless most of its slips are retried.
//
// A neighbour's retry may be a forger's, who has seen no reply. It earns twice its size, or if the
// slip was a check, the multiple by whose odds that was drawn. A guess is thus worth at most two.
// While an address lives on such retries, its multiple is the number of responses that it has
// credit for. So the multiple grows only as checks come back, and a lucky guess only doubles a
// balance.
#pragma once

#include "rrl_core/table/bucket.hpp"

#include <array>

namespace xrrl {

// Apart from the table of buckets, so that neither can crowd the other. Copies share the accounts,
// and any number of threads may call at once.
class CreditTable {
public:
    // In bytes.
    static constexpr std::int64_t most_credit = 8 << 20;
    static constexpr std::int64_t most_debt = 64 << 10;
    // A tick is longer than a retry takes. After each, a quarter of the awaited ones are given up.
    static constexpr Millis tick = 500;
    // The half-life is long, so that a host which seldom asks does not lose what its last retry
    // earned.
    static constexpr Millis half_life = 60 * one_second;

    struct Claim {
        std::uint64_t key;
        std::uint64_t full_multiple;
        std::uint32_t size;
        Millis now;
    };
    enum class SpendResult : std::uint8_t { refused, granted, checked };
    struct Spending {
        SpendResult outcome;
        // The multiple that gave the odds of a check.
        std::uint16_t multiple;
    };
    struct Standing {
        bool has_account;
        // The balance is negative in debt.
        std::int64_t bytes;
    };

    // All zeroes is empty.
    struct alignas(cache_line) Group {
        // Relaxed. The state carries some bits of the owner's key, so a race over an entry can lose
        // a balance but not hand it to another.
        struct Entry {
            Atomic<std::uint64_t> owner;
            Atomic<std::uint64_t> state;
        };
        std::array<Entry, 4> accounts;
    };

    static constexpr std::size_t groups_for(std::size_t buckets) noexcept
    {
        return std::max<std::size_t>(buckets / 64, 16);
    }

    // Borrows zeroed memory.
    explicit CreditTable(std::span<Group> groups) noexcept : groups_(groups) {}

    // Only these two open an account. It takes the place of the one nearest to zero.
    void earn(const Claim &claim) const noexcept;
    // For a neighbour's retry. The multiple is 0 if the slip was no check.
    void vouch(const Claim &claim, std::uint16_t check_multiple) const noexcept;
    [[nodiscard]] bool covers(const Claim &claim) const noexcept;
    [[nodiscard]] Spending spend(const Claim &claim, bool may_check) const noexcept;
    // Does nothing if the claim is covered.
    void note_slip(const Claim &claim) const noexcept;
    // For a reply that is truncated whether or not credit covers it.
    void await_retry(const Claim &claim) const noexcept;
    // Changes nothing, and reads only the claim's key and time.
    [[nodiscard]] Standing standing(const Claim &claim) const noexcept;

private:
    [[nodiscard]] Group &group_of(std::uint64_t key) const noexcept
    {
        return groups_[high_half(Uint128{key} * groups_.size())];
    }
    [[nodiscard]] Group::Entry *find(const Claim &claim) const noexcept;
    [[nodiscard]] Group::Entry *find_or_open(const Claim &claim) const noexcept;

    std::span<Group> groups_;
};

} // namespace xrrl
