#include "rrl_core/table/credit_table.hpp"

#include "rrl_core/dns/hash.hpp"

#include <cstdlib>

namespace xrrl {
namespace {

using Entry = CreditTable::Group::Entry;
using Claim = CreditTable::Claim;
constexpr auto relaxed = std::memory_order_relaxed;

// A Tick wraps around after three days. The Hour in an entry's owner rules out that it has.
using Tick = TimeStamp<19, CreditTable::tick>;
using Hour = TimeStamp<20, 3600 * one_second>;

// How a slip for want of credit is judged.
enum class RetryState : std::uint8_t {
    // The slip is ignored, as for an address without an account.
    stranger,
    // The slip's retry is awaited.
    known,
    // The retry is awaited, and the slip also costs its size.
    overdue,
};

// An account's one word, unpacked and brought up to date.
struct State {
    static constexpr unsigned key_bits = 6;
    static constexpr unsigned retries_bits = 2;
    static constexpr unsigned awaited_bits = 11;
    static constexpr unsigned vouched_shift = key_bits + retries_bits;
    static constexpr unsigned awaited_shift = vouched_shift + 1;
    static constexpr unsigned tick_shift = awaited_shift + awaited_bits;
    static constexpr unsigned bytes_shift = tick_shift + Tick::width;
    static constexpr std::uint64_t half_lives_kept = 3;

    static constexpr std::uint64_t low(std::uint64_t value, unsigned bits) noexcept
    {
        return value & ((std::uint64_t{1} << bits) - 1);
    }

    State(std::uint64_t word, std::uint64_t key, Millis now) noexcept
        : tick(now / CreditTable::tick)
    {
        // An empty word has no tick, and the tick of another key's word says nothing of this one.
        if (word == 0 || low(word ^ key, key_bits) != 0) {
            return;
        }
        const std::int64_t elapsed = Tick::unpack(word >> tick_shift).age(Tick::at(now));
        // A worker whose clock trails another's must not move the tick back.
        tick += static_cast<std::uint64_t>(std::max<std::int64_t>(-elapsed, 0));
        auto age = static_cast<std::uint64_t>(std::max<std::int64_t>(elapsed, 0));
        constexpr std::uint64_t half_life = CreditTable::half_life / CreditTable::tick;
        const std::uint64_t half_lives = tick / half_life - (tick - age) / half_life;
        if (half_lives >= half_lives_kept) {
            return;
        }
        bytes = (static_cast<std::int64_t>(word) >> bytes_shift) / (1 << half_lives);
        is_vouched = low(word >> vouched_shift, 1) != 0;
        // Behind a load balancer, a server that alone is short sees too few of its retries to
        // recover. So an account starts afresh when it returns, and now and then while in debt.
        if (age >= half_life || (bytes < 0 && half_lives != 0)) {
            bytes = std::max<std::int64_t>(bytes, 0);
            return;
        }
        awaited = low(word >> awaited_shift, awaited_bits);
        for (; age != 0 && awaited != 0; --age) {
            awaited = awaited * 3 / 4;
        }
        retries = static_cast<RetryState>(low(word >> key_bits, retries_bits));
        if (retries == RetryState::overdue && awaited == 0) {
            retries = RetryState::known;
        }
    }

    [[nodiscard]] std::uint64_t word(std::uint64_t key) const noexcept
    {
        const std::int64_t capped =
            std::clamp(bytes, -CreditTable::most_debt, CreditTable::most_credit);
        return static_cast<std::uint64_t>(capped) << bytes_shift |
               std::uint64_t{Tick::unpack(tick).packed()} << tick_shift |
               std::min(awaited, low(~std::uint64_t{0}, awaited_bits)) << awaited_shift |
               std::uint64_t{is_vouched} << vouched_shift |
               static_cast<std::uint64_t>(retries) << key_bits | low(key, key_bits);
    }

    void note_retry(std::uint64_t earned, bool by_neighbour) noexcept
    {
        bytes += static_cast<std::int64_t>(earned);
        awaited -= std::min<std::uint64_t>(awaited, 1);
        retries = awaited != 0 ? RetryState::overdue : RetryState::known;
        is_vouched = by_neighbour;
    }

    std::uint64_t tick;
    std::int64_t bytes = 0;
    // Slips for want of credit whose retries have not come.
    std::uint64_t awaited = 0;
    RetryState retries = RetryState::stranger;
    // The last retry came from a neighbour.
    bool is_vouched = false;
};

std::uint64_t least_multiple(const Claim &claim) noexcept
{
    return std::min<std::uint64_t>(claim.full_multiple, 2);
}

// A retry earns the full multiple if one is awaited. Each further two that are awaited halve it.
std::uint64_t multiple_for(std::uint64_t awaited, const Claim &claim) noexcept
{
    const std::uint64_t halvings = (std::clamp<std::uint64_t>(awaited, 1, 32) - 1) / 2;
    return std::max(claim.full_multiple >> halvings, least_multiple(claim));
}

// The credit must cover the claim.
std::uint64_t check_multiple_for(const State &state, const Claim &claim) noexcept
{
    return state.is_vouched
               ? std::clamp(static_cast<std::uint64_t>(state.bytes) / std::max(claim.size, 1U),
                            least_multiple(claim), claim.full_multiple)
               : claim.full_multiple;
}

static_assert(CreditTable::most_credit < std::int64_t{1} << (63 - State::bytes_shift));

// An entry's owner is the key, with the hour of its last change in the place of the lowest bits.
std::uint64_t owner_for(const Claim &claim) noexcept
{
    return (claim.key & ~Hour::mask) | Hour::at(claim.now).packed();
}

bool is_recent(std::uint64_t owner, const Claim &claim) noexcept
{
    return Hour::unpack(owner).has_age_between(-1, 1, Hour::at(claim.now));
}

bool belongs_to(const Entry &entry, const Claim &claim) noexcept
{
    const std::uint64_t owner = entry.owner.load(relaxed);
    return (owner ^ claim.key) <= Hour::mask && is_recent(owner, claim);
}

// `change` returns whether to store the state, and is called again if another thread came between.
// Returns whether its last state was stored, which is not so if the account is gone.
template <class Change>
bool update(Entry *account, const Claim &claim, Change change) noexcept
{
    if (account == nullptr) {
        return false;
    }
    for (std::uint64_t seen = account->state.load(relaxed);;) {
        State state(seen, claim.key, claim.now);
        if (!belongs_to(*account, claim) || !change(state)) {
            return false;
        }
        // At the deepest debt a flood only reads.
        if (state.word(claim.key) == seen) {
            return true;
        }
        if (account->state.compare_exchange_weak(seen, state.word(claim.key), relaxed)) {
            account->owner.store(owner_for(claim), relaxed);
            return true;
        }
    }
}

} // namespace

Entry *CreditTable::find(const Claim &claim) const noexcept
{
    for (Entry &account : group_of(claim.key).accounts) {
        if (belongs_to(account, claim)) {
            return &account;
        }
    }
    return nullptr;
}

Entry *CreditTable::find_or_open(const Claim &claim) const noexcept
{
    Entry *account = find(claim);
    if (account == nullptr) {
        account = std::ranges::min_element(group_of(claim.key).accounts, {}, [&](Entry &other) {
            // The state's own bits of the key stand in for those that the owner lacks.
            const std::uint64_t word = other.state.load(relaxed);
            return is_recent(other.owner.load(relaxed), claim)
                       ? std::abs(State(word, word, claim.now).bytes)
                       : 0;
        });
        account->state.store(0, relaxed);
        account->owner.store(owner_for(claim), relaxed);
    }
    return account;
}

void CreditTable::earn(const Claim &claim) const noexcept
{
    update(find_or_open(claim), claim, [&](State &state) {
        state.note_retry(multiple_for(state.awaited, claim) * claim.size, false);
        return true;
    });
}

void CreditTable::vouch(const Claim &claim, std::uint16_t check_multiple) const noexcept
{
    update(find_or_open(claim), claim, [&](State &state) {
        state.note_retry(
            std::max<std::uint64_t>(check_multiple, least_multiple(claim)) * claim.size, true);
        return true;
    });
}

bool CreditTable::covers(const Claim &claim) const noexcept
{
    const auto [has_account, bytes] = standing(claim);
    return has_account && bytes >= claim.size;
}

CreditTable::Spending CreditTable::spend(const Claim &claim, bool may_check) const noexcept
{
    Spending spending{};
    const bool is_spent = update(find(claim), claim, [&](State &state) {
        if (state.bytes < claim.size) {
            return false;
        }
        // The key is secret. A check costs a byte, so that the next draw differs.
        const std::uint64_t draw =
            scramble(scramble(claim.key + claim.now) + static_cast<std::uint64_t>(state.bytes));
        const std::uint64_t multiple = check_multiple_for(state, claim);
        const bool checked = may_check && draw % (multiple + 2) < 2;
        spending = {checked ? SpendResult::checked : SpendResult::granted,
                    static_cast<std::uint16_t>(multiple)};
        state.bytes -= checked ? 1 : claim.size;
        return true;
    });
    return is_spent ? spending : Spending{SpendResult::refused};
}

void CreditTable::note_slip(const Claim &claim) const noexcept
{
    update(find(claim), claim, [&](State &state) {
        if (state.retries == RetryState::stranger || state.bytes >= claim.size) {
            return false;
        }
        ++state.awaited;
        state.bytes -= state.retries == RetryState::overdue ? claim.size : 0;
        return true;
    });
}

void CreditTable::await_retry(const Claim &claim) const noexcept
{
    update(find(claim), claim, [](State &state) {
        ++state.awaited;
        return true;
    });
}

CreditTable::Standing CreditTable::standing(const Claim &claim) const noexcept
{
    const Entry *account = find(claim);
    if (account == nullptr) {
        return {};
    }
    const State state(account->state.load(relaxed), claim.key, claim.now);
    return {.has_account = true, .bytes = state.bytes};
}

} // namespace xrrl
