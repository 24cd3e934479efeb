// The stage for races over a victim's byte account: one group of buckets, and the overflow.
#pragma once

#include "rrl_core/table/table.hpp"
#include "tests/model/cases.hpp"
#include "tests/model/clock.hpp"
#include "tests/model/ledger.hpp"

namespace model {

using xrrl::Allowance;
using xrrl::Charge;
using xrrl::Instant;
using xrrl::Millis;
using xrrl::one_second;
using xrrl::Rank;
using xrrl::Table;

struct Account {
    // The number picks the overflow cell.
    static constexpr Account of(std::uint64_t number, Rank rank, Allowance allowance)
    {
        return {Table::key_from(number << 62 | 1U << 20, rank), allowance};
    }

    std::uint64_t key = 0;
    Allowance allowance;
};

class ByteScene : public Scene {
public:
    static constexpr std::uint64_t rate = 1000;
    static constexpr std::uint64_t burst = 6;
    static constexpr std::uint64_t capacity = burst * rate;
    static constexpr Allowance budget = Allowance::of(rate, capacity);
    // One such response that goes uncharged is more than the bound's tolerance can hide.
    static constexpr std::uint64_t large = 3 * rate;
    static constexpr std::uint64_t small = rate / 10;

    static constexpr Account victim = Account::of(0, Rank::kept, budget);
    static constexpr Account rival = Account::of(1, Rank::kept, budget);
    static constexpr Account resident = Account::of(2, Rank::kept, budget);

    // An account that was opened a whole number of seconds before is refilled at this time.
    static constexpr Millis tick = 100 * one_second;

    // Whatever the race has left of the victim's budget is taken, and so is the next refill. A
    // rival comes first each time, and takes the victim's bucket if that seems idle.
    void judge() override
    {
        const Millis end = clock_.glance();
        for (const Millis time : {end, end / one_second * one_second + one_second}) {
            clock_.stand_at(time);
            charge(rival, small);
            take_the_rest();
        }
        ledger_.require_bound(rate, burst);
    }

protected:
    // The group has `places` buckets for byte accounts, and two more for flows.
    explicit ByteScene(std::size_t places)
        : table_(buckets_.data(), Table::kept_from + places, xrrl::Overflow(cells_))
    {
    }
    ~ByteScene() = default;

    bool charge(const Account &account, std::uint64_t bytes, Millis now)
    {
        return table_.charge(account.key, account.allowance, {bytes}, Instant(now)) ==
               Charge::granted;
    }
    bool charge(const Account &account, std::uint64_t bytes)
    {
        return charge(account, bytes, clock_.read());
    }

    void note_sent(Millis begin, std::uint64_t bytes)
    {
        ledger_.note({begin, clock_.glance(), bytes});
    }

    virtual bool send(std::uint64_t bytes)
    {
        const Millis now = clock_.read();
        const bool is_granted = charge(victim, bytes, now);
        if (is_granted) {
            note_sent(now, bytes);
        }
        return is_granted;
    }
    void send_at(Millis time, std::uint64_t bytes)
    {
        clock_.stand_at(time);
        send(bytes);
    }

    // As when a wider rung refuses the response.
    void charge_and_refund(const Account &account, std::uint64_t bytes)
    {
        if (const Millis now = clock_.read(); charge(account, bytes, now)) {
            table_.refund(account.key, account.allowance, bytes, Instant(now));
        }
    }

    void take_the_rest()
    {
        for (std::uint64_t bytes = 4096; bytes >= 256; bytes /= 2) {
            send(bytes);
        }
    }

    std::array<xrrl::Bucket, Table::group_size> buckets_;
    std::array<xrrl::Overflow::Cell, 4> cells_;
    Table table_;
    Clock clock_{0};
    Ledger ledger_;
};

} // namespace model
