// Lets a member share more accounts than fit into one exchange with the store.
//
// The accounts take turns. In a round of so many epochs, each has one epoch in which all members
// publish it, so that its sum is whole. That sum then stands until its next turn. The fleet's round
// is the longest that any member wants.
#pragma once

#include "rrl_core/fleet/demand.hpp"

#include <map>
#include <vector>

namespace xrrl {

class PublishSchedule {
public:
    // In epochs. Rounds are powers of two, so a longer one's turns are also a shorter one's.
    static constexpr unsigned longest_round = 16;

    struct Epoch {
        std::uint64_t number = 0;
        unsigned round = 1;
    };
    struct Choice {
        std::vector<AccountDemand> published;
        unsigned wanted_round = 1;
    };

    explicit PublishSchedule(std::size_t key_size) noexcept : key_size_(key_size) {}

    // Those whose turn it is, and then as many of the heaviest as fit.
    [[nodiscard]] Choice choose(std::vector<AccountDemand> ranked, Epoch epoch) const;

    // Takes the sums of one epoch, and returns all that stand.
    std::vector<AccountDemand> learn(std::vector<AccountDemand> sums, Epoch epoch);

private:
    struct KnownSum {
        AccountDemand figure;
        std::uint64_t since = 0;
    };

    [[nodiscard]] std::size_t traffic_for(const AccountDemand &figure) const noexcept;

    std::size_t key_size_;
    std::map<std::string, KnownSum> sums_;
};

} // namespace xrrl
