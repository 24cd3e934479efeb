// Races over buckets and the overflow.
#include "tests/model/byte_scene.hpp"

namespace model {
namespace {

struct OpenAccount final : ByteScene {
    OpenAccount() : ByteScene(1)
    {
        send_at(tick - one_second, rate);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { send(large); }
};
CASE(open_account_is_spent_once, OpenAccount, {all, all}, {all, all});

struct IdleAccount final : ByteScene {
    IdleAccount() : ByteScene(1)
    {
        send_at(tick - one_second, small);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { is_first_thread() ? charge(rival, small) : send(large); }
};
CASE(account_that_is_charged_while_it_is_replaced_keeps_the_charge, IdleAccount, {all, 1},
     {all, 3});

// A flow may take any of the group's buckets.
struct IdleAccountAmongFlows final : ByteScene {
    static constexpr Account flow(std::uint64_t number)
    {
        return Account::of(number, Rank::regular, budget);
    }

    IdleAccountAmongFlows() : ByteScene(1)
    {
        send_at(tick - 2 * one_second, small);
        charge(flow(0), large, tick - one_second);
        charge(flow(1), large, tick - one_second);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { is_first_thread() ? charge(flow(2), small) : send(large); }
};
CASE(flow_replaces_no_account_that_is_being_charged, IdleAccountAmongFlows, {all, 1}, {all, 3});

struct DebtInOverflow final : ByteScene {
    DebtInOverflow() : ByteScene(1)
    {
        charge(resident, small, tick - one_second);
        send_at(tick - 1, capacity);
        clock_.stand_at(tick);
    }
    void run() override { send(large); }
};
CASE(new_bucket_grants_nothing_before_it_has_the_overflows_debt, DebtInOverflow, {all, 1},
     {all, 3});

// A thread with the earlier time finds no bucket, while one with the later time opens one.
struct BucketFallsIdle final : ByteScene {
    BucketFallsIdle() : ByteScene(1)
    {
        charge(resident, small, tick - one_second);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { send(large); }
};
CASE(charge_to_the_overflow_reaches_a_bucket_that_opens_meanwhile, BucketFallsIdle, {all, 1},
     {all, 3});

// The first bucket is idle only by the later time, so threads pick different ones.
struct Twins final : ByteScene {
    Twins() : ByteScene(2)
    {
        charge(resident, small, tick - one_second);
        clock_.stand_at(tick - one_second);
        charge_and_refund(rival, small);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override
    {
        if (is_first_thread()) {
            send(large);
        }
        send(large);
    }
};
CASE(account_that_opens_in_two_buckets_has_one_budget, Twins, {4, 1}, {6, 2});

// A race may count a response twice, but refuses nobody who is within the budget.
struct HonestClients final : ByteScene {
    // The stage is that of one of the last two scenes.
    HonestClients() : ByteScene(1 + choose(2))
    {
        charge(resident, small, tick - one_second);
        clock_.stand_at(tick - one_second);
        charge_and_refund(rival, small);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override
    {
        refusals_ += send(rate) ? 0U : 1U;
        asked_ += rate;
    }
    void judge() override
    {
        if (refusals_ != 0) {
            fail("responses within the budget were refused", refusals_, 0);
        }
        const std::uint64_t used =
            table_.used(table_.locate(victim.key), budget, Instant(tick)).value_or(0);
        if (used >= 2 * asked_) {
            fail("each response was counted twice", used, 2 * asked_ - 1);
        }
    }

private:
    std::uint64_t refusals_ = 0;
    std::uint64_t asked_ = 0;
};
CASE(race_refuses_nobody_within_the_budget, HonestClients, {4, 1}, {all, 3});

// By the rate of the bucket's last owner, the victim would seem idle after a second.
struct FasterPredecessor final : ByteScene {
    static constexpr Account wide = Account::of(3, Rank::kept, Allowance::of(16 * rate, 96 * rate));

    FasterPredecessor() : ByteScene(1)
    {
        charge(wide, small, tick - one_second);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { is_first_thread() ? charge(wide, small) : send(large); }
    void judge() override
    {
        clock_.stand_at(clock_.glance() + choose(2) * one_second);
        ByteScene::judge();
    }
};
CASE(account_is_never_judged_by_its_predecessors_rate, FasterPredecessor, {all, 1}, {all, 3});

struct DormantAccount final : ByteScene {
    DormantAccount() : ByteScene(1)
    {
        constexpr Millis much_later = tick + Millis{60} * 86400 * one_second;
        send_at(tick, small);
        clock_.tick_between(much_later - 1, much_later);
    }
    void run() override { send(large); }
};
CASE(dormant_account_starts_afresh_only_once, DormantAccount, {all, 1}, {all, 3});

// A fleet's thread opens accounts too, and charges them nothing.
struct FleetOpens final : ByteScene {
    FleetOpens() : ByteScene(1)
    {
        charge(resident, small, tick - one_second);
        send_at(tick - 1, large);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override
    {
        if (!is_first_thread()) {
            send(large);
            return;
        }
        const Instant now(clock_.read());
        if (xrrl::Bucket *bucket = table_.find_or_open(table_.locate(victim.key), budget, now)) {
            bucket->restrict(victim.key, budget, {.withheld = 0.5}, now);
        }
    }
};
CASE(account_that_a_fleet_opens_loses_no_charge, FleetOpens, {all, 1}, {all, 3});

// The refund may find the account refilled, or in another place than the charge did. The clock
// moves by a millisecond or by a whole second.
struct Refund final : ByteScene {
    Refund() : ByteScene(1)
    {
        charge(choose(2) == 0 ? victim : resident, small, tick - one_second);
        clock_.tick_between(tick - 1, tick - 1 + (choose(2) == 0 ? 1 : one_second));
    }
    void run() override
    {
        if (is_first_thread()) {
            charge_and_refund(victim, large);
        } else {
            send(large);
        }
    }
};
CASE(refund_returns_no_more_than_was_charged, Refund, {all, 1}, {all, 3});

// The charge is so small that the tick makes the account idle before its refund.
struct RefundAfterReplacement final : ByteScene {
    RefundAfterReplacement() : ByteScene(1)
    {
        send_at(tick - 2 * one_second, small);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override
    {
        if (is_first_thread()) {
            charge_and_refund(victim, rate);
            return;
        }
        charge(rival, small);
        send(capacity);
    }
};
CASE(refund_to_a_replaced_account_stays_within_the_tolerance, RefundAfterReplacement, {3, 1},
     {all, 2});

} // namespace
} // namespace model
