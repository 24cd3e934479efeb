#include "rrl_core/accounts/credit_table.hpp"

#include "rrl_core/dns/hash.hpp"

#include <cstdlib>

namespace xrrl {
namespace {

using Account = CreditTable::Group::Account;
using Claim = CreditTable::Claim;
constexpr auto relaxed = std::memory_order_relaxed;

// An account's one word, unpacked and brought up to date.
struct State {
    static constexpr unsigned key_bits = 7;
    static constexpr unsigned shortfall_bits = 6;
    static constexpr unsigned tick_bits = 26;
    static constexpr unsigned tick_shift = key_bits + shortfall_bits;
    static constexpr unsigned bytes_shift = tick_shift + tick_bits;
    static constexpr std::uint64_t half_lives_kept = 12;
    static constexpr std::uint64_t spare = CreditTable::spare_shortfalls;

    static constexpr std::uint64_t low(std::uint64_t value, unsigned bits) noexcept
    {
        return value & ((std::uint64_t{1} << bits) - 1);
    }

    State(std::uint64_t word, std::uint64_t key, Millis now) noexcept
        : tick(now / CreditTable::tick)
    {
        std::uint64_t age = low(tick - (word >> tick_shift), tick_bits);
        // A worker whose clock trails another's must not move the tick back.
        if (low(age + 1, tick_bits) == 0) {
            ++tick;
            age = 0;
        }
        const auto passed = [&](Millis period) {
            const std::uint64_t ticks = period / CreditTable::tick;
            return tick / ticks - (tick - age) / ticks;
        };
        const std::uint64_t half_lives = passed(CreditTable::half_life);
        if (word == 0 || low(word ^ key, key_bits) != 0 || half_lives >= half_lives_kept) {
            return;
        }
        bytes = (static_cast<std::int64_t>(word) >> bytes_shift) / (1 << half_lives);
        shortfalls = low(word >> key_bits, shortfall_bits);
        open = bytes >= 0 || passed(CreditTable::amnesty_period) == 0;
        if (!open) {
            bytes = 0;
        }
        shortfalls -= open ? std::min(halvings(), age) : halvings();
    }

    [[nodiscard]] std::uint64_t word(std::uint64_t key) const noexcept
    {
        const std::int64_t capped =
            std::clamp(bytes, -CreditTable::most_debt, CreditTable::most_credit);
        return static_cast<std::uint64_t>(capped) << bytes_shift |
               low(tick, tick_bits) << tick_shift | shortfalls << key_bits | low(key, key_bits);
    }
    [[nodiscard]] std::uint64_t halvings() const noexcept
    {
        return shortfalls - std::min(shortfalls, spare);
    }
    [[nodiscard]] std::uint64_t multiple(const Claim &claim) const noexcept
    {
        return std::max<std::uint64_t>(claim.full_multiple >> halvings(), 1);
    }

    std::uint64_t tick;
    // If not, nothing but a retry changes it.
    bool open = false;
    std::int64_t bytes = 0;
    std::uint64_t shortfalls = 0;
};

static_assert(CreditTable::most_credit < std::int64_t{1} << (63 - State::bytes_shift));

// `change` returns whether to store the state. It is called again if another thread came between.
template <class Change>
void update(Account *account, const Claim &claim, Change change) noexcept
{
    if (account == nullptr) {
        return;
    }
    for (std::uint64_t seen = account->state.load(relaxed);;) {
        State state(seen, claim.key, claim.now);
        // At the deepest debt a flood only reads.
        if (account->key.load(relaxed) != claim.key || !change(state) ||
            state.word(claim.key) == seen ||
            account->state.compare_exchange_weak(seen, state.word(claim.key), relaxed)) {
            return;
        }
    }
}

} // namespace

Account *CreditTable::find(std::uint64_t key) const noexcept
{
    for (Account &account : group_of(key).accounts) {
        if (account.key.load(relaxed) == key) {
            return &account;
        }
    }
    return nullptr;
}

void CreditTable::earn(const Claim &claim) const noexcept
{
    Account *account = find(claim.key);
    if (account == nullptr) {
        account = std::ranges::min_element(group_of(claim.key).accounts, {}, [&](Account &other) {
            return std::abs(
                State(other.state.load(relaxed), other.key.load(relaxed), claim.now).bytes);
        });
        account->state.store(0, relaxed);
        account->key.store(claim.key, relaxed);
    }
    update(account, claim, [&](State &state) {
        state.bytes += static_cast<std::int64_t>(state.multiple(claim) * claim.size);
        return true;
    });
}

bool CreditTable::covers(const Claim &claim) const noexcept
{
    const Account *account = find(claim.key);
    return account != nullptr &&
           State(account->state.load(relaxed), claim.key, claim.now).bytes >= claim.size;
}

CreditTable::Outcome CreditTable::spend(const Claim &claim, bool may_check) const noexcept
{
    Outcome outcome = Outcome::refused;
    update(find(claim.key), claim, [&](State &state) {
        if (state.bytes < claim.size) {
            outcome = Outcome::refused;
            return false;
        }
        // The key is secret. A check costs a byte, so that the next draw differs.
        const std::uint64_t draw =
            scramble(scramble(claim.key + claim.now) + static_cast<std::uint64_t>(state.bytes));
        const bool checked = may_check && draw % (state.multiple(claim) + 2) < 2;
        outcome = checked ? Outcome::checked : Outcome::granted;
        state.bytes -= checked ? 1 : claim.size;
        return true;
    });
    return outcome;
}

void CreditTable::note_slip(const Claim &claim) const noexcept
{
    update(find(claim.key), claim, [&](State &state) {
        if (!state.open || state.bytes >= claim.size) {
            return false;
        }
        state.shortfalls += state.multiple(claim) > 1 ? 1U : 0U;
        // Half of what its retry earns: unless most slips are retried, the debt stays.
        const std::uint64_t stake = state.halvings() > 0 ? state.multiple(claim) : 1;
        state.bytes -= static_cast<std::int64_t>(stake * claim.size / 2);
        return true;
    });
}

} // namespace xrrl
