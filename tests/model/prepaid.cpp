// Races over bytes that are charged before they are sent: advances and portions. Each scene calls
// the tables in the order that QueryAccounts does.
#include "rrl_core/table/byte_advances.hpp"
#include "rrl_core/table/portions.hpp"
#include "tests/model/byte_scene.hpp"

namespace model {
namespace {

// Advances and responses are far larger than real ones, so that one spent twice breaks the bound.
struct Advances final : ByteScene {
    static constexpr std::uint64_t advance = 3 * rate;
    static constexpr std::uint64_t response = advance - small;
    // The account gives up as much of its burst as can be out in an advance.
    static constexpr Account rung{victim.key, Allowance::of(rate, capacity - advance)};

    Advances() : ByteScene(1)
    {
        if (choose(2) == 0) {
            send_at(tick - 10 * one_second, small);
        }
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { send(response); }

    bool send(std::uint64_t bytes) override
    {
        const Millis now = clock_.read();
        const xrrl::Second second = xrrl::second_of(now);
        const xrrl::ByteAdvances::Ref own = xrrl::ByteAdvances(words_).locate(victim.key);
        bool is_granted = own.covers(bytes, second, true);
        if (!is_granted && bytes < advance && !own.was_denied(second)) {
            is_granted =
                table_.charge(rung.key, rung.allowance, {.cost = advance, .is_optional = true},
                              Instant(now)) == Charge::granted;
            if (is_granted) {
                own.grant(advance - bytes, second + xrrl::ByteAdvances::most_seconds);
            } else {
                own.deny(second);
            }
        }
        is_granted = is_granted || charge(rung, bytes, now);
        if (is_granted) {
            note_sent(now, bytes);
        }
        return is_granted;
    }

private:
    std::array<xrrl::ByteAdvances::Word, 1> words_;
};
CASE(advance_is_spent_once, Advances, {all, 1}, {all, 3});

// The threads share one worker's number, as those of the library can.
struct SharedPortion final : ByteScene {
    static constexpr std::uint64_t portion = 3 * rate;
    static constexpr std::uint64_t response = portion / 2;

    SharedPortion() : ByteScene(1)
    {
        send_at(tick - 1, response);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override { send(response); }

    bool send(std::uint64_t bytes) override
    {
        const Millis now = clock_.read();
        if (!portion_.take(bytes)) {
            const std::uint64_t drawn = std::max(bytes, portion);
            if (!charge(victim, drawn, now)) {
                return false;
            }
            portion_.add(drawn - bytes);
        }
        note_sent(now, bytes);
        return true;
    }

private:
    xrrl::Portions::Portion portion_;
};
CASE(portion_is_spent_once, SharedPortion, {all, all}, {all, all});

} // namespace
} // namespace model
