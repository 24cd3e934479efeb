// Races over credit. An address may get at most N times what it has fetched over a stream.
#include "rrl_core/table/credit_table.hpp"
#include "tests/model/cases.hpp"
#include "tests/model/clock.hpp"

namespace model {
namespace {

using xrrl::CreditTable;

class CreditScene : public Scene {
public:
    void judge() override
    {
        for (unsigned host = 0; host < hosts_.size(); ++host) {
            while (spend(host)) {
            }
            if (const Host &each = hosts_[host]; each.spent > multiple * each.fetched) {
                fail("more credit was spent than earned", each.spent, multiple * each.fetched);
            }
        }
    }

protected:
    static constexpr std::uint64_t multiple = 2;
    static constexpr std::uint32_t size = 1000;
    static constexpr xrrl::Millis tick = 10 * CreditTable::tick;

    ~CreditScene() = default;

    void earn(unsigned host)
    {
        hosts_.at(host).fetched += size;
        table_.earn(claim(host));
    }
    bool spend(unsigned host)
    {
        const bool is_granted =
            table_.spend(claim(host), false).outcome == CreditTable::SpendResult::granted;
        hosts_.at(host).spent += is_granted ? size : 0;
        return is_granted;
    }

    Clock clock_{tick - 1};

private:
    struct Host {
        std::uint64_t fetched = 0;
        std::uint64_t spent = 0;
    };

    // The keys differ both in the bits that an owner keeps and in those that a state keeps.
    CreditTable::Claim claim(std::uint64_t host)
    {
        return {(host + 1) << 32 | (host + 1), multiple, size, clock_.read()};
    }

    std::array<CreditTable::Group, 1> groups_;
    CreditTable table_{groups_};
    std::array<Host, 5> hosts_;
};

struct FirstRetries final : CreditScene {
    void run() override
    {
        const bool spends = is_first_thread();
        earn(0);
        if (spends) {
            spend(0);
        }
    }
};
CASE(credit_that_opens_twice_is_earned_once, FirstRetries, {all, 1}, {all, 2});

// The group is full, and the first host has credit for one response, which is the least.
struct CrowdedGroup final : CreditScene {
    CrowdedGroup()
    {
        for (unsigned host = 0; host < 4; ++host) {
            earn(host);
        }
        spend(0);
        clock_.tick_between(tick - 1, tick);
    }
    void run() override
    {
        const bool brings_newcomer = is_first_thread();
        spend(0);
        if (brings_newcomer) {
            earn(4);
        }
    }
};
CASE(credit_is_spent_once_while_its_account_is_replaced, CrowdedGroup, {all, 2}, {all, all});

} // namespace
} // namespace model
