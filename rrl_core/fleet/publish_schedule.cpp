#include "rrl_core/fleet/publish_schedule.hpp"

#include <algorithm>

namespace xrrl {
namespace {

// These are the bytes of one exchange in both directions. Two a second then stay under 100 kB.
constexpr std::size_t most_traffic = 43'000;

bool has_turn(const std::string &account, PublishSchedule::Epoch epoch) noexcept
{
    return (digest_of(account) + epoch.number) % epoch.round == 0;
}

} // namespace

// A ZINCRBY, its place in the next ZMSCORE, and their replies, with the longest scores.
std::size_t PublishSchedule::traffic_for(const AccountDemand &figure) const noexcept
{
    constexpr std::size_t framing_and_scores = 124;
    return framing_and_scores + key_size_ + 2 * figure.account.size();
}

PublishSchedule::Choice PublishSchedule::choose(std::vector<AccountDemand> ranked,
                                                Epoch epoch) const
{
    std::size_t needed = 0;
    for (const AccountDemand &figure : ranked) {
        needed += traffic_for(figure);
    }
    Choice choice;
    // Turns are uneven, so a round is not filled to the brim.
    for (std::size_t room = most_traffic; needed > room && choice.wanted_round < longest_round;) {
        choice.wanted_round *= 2;
        room = choice.wanted_round * most_traffic * 3 / 4;
    }
    std::stable_partition(ranked.begin(), ranked.end(), [epoch](const AccountDemand &figure) {
        return has_turn(figure.account, epoch);
    });
    std::size_t traffic = 0;
    for (AccountDemand &figure : ranked) {
        traffic += traffic_for(figure);
        if (traffic > most_traffic) {
            break;
        }
        choice.published.push_back(std::move(figure));
    }
    return choice;
}

std::vector<AccountDemand> PublishSchedule::learn(std::vector<AccountDemand> sums, Epoch epoch)
{
    std::erase_if(sums_, [epoch](const auto &entry) {
        return has_turn(entry.first, epoch) || epoch.number - entry.second.since >= epoch.round;
    });
    for (AccountDemand &sum : sums) {
        // Out of its turn a sum may lack members, so it can only tell of more demand elsewhere.
        const auto [entry, is_new] = sums_.try_emplace(sum.account);
        if (is_new || (sum.own.all > 0 && sum.others() > entry->second.figure.others())) {
            entry->second = {std::move(sum), epoch.number};
        }
    }
    std::vector<AccountDemand> figures;
    figures.reserve(sums_.size());
    for (const auto &[account, known] : sums_) {
        figures.push_back(known.figure);
    }
    return figures;
}

} // namespace xrrl
