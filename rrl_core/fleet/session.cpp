#include "rrl_core/fleet/session.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/hash.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <utility>

namespace xrrl {
namespace {

constexpr const char *format_version = "1";
constexpr const char *key_lifetime_ms = "10000";
constexpr std::uint64_t requests_per_heartbeat = 4;
constexpr Millis member_lifetime = 5 * one_second;
// A score's whole part is all bytes, and its fraction the small responses' bytes over this.
constexpr double fraction_unit = 1 << 30;
// A member that wants a longer round adds one of these to the epoch, for 2, 4, 8 or 16.
constexpr std::array round_marks = {"round 2", "round 4", "round 8", "round 16"};
static_assert(1U << round_marks.size() == PublishSchedule::longest_round);

void require(bool holds)
{
    if (!holds) {
        throw StoreError("its reply makes no sense");
    }
}

// Anything that is no amount counts as none.
double amount_in(const Reply &reply) noexcept
{
    const double amount = parse_number<double>(reply.text).value_or(0);
    return amount > 0 ? std::min(amount, 1e15) : 0;
}

ByteRates rates_in(const Reply &score) noexcept
{
    const double amount = amount_in(score);
    const double all = std::floor(amount);
    return {all, std::min(std::round((amount - all) * fraction_unit), all)};
}

std::string score_of(const ByteRates &asked)
{
    std::array<char, 32> text{};
    const double score = asked.all + asked.small / fraction_unit;
    return {text.data(),
            std::to_chars(text.begin(), text.end(), score, std::chars_format::general, 17).ptr};
}

std::vector<AccountDemand> totals_in(const Reply &pairs)
{
    std::vector<AccountDemand> totals;
    for (std::size_t at = 0; at + 1 < pairs.elements.size(); at += 2) {
        totals.push_back({pairs.elements[at].text, {}, rates_in(pairs.elements[at + 1])});
    }
    require(totals.size() <= StoreSession::max_over_budget);
    return totals;
}

Command heaviest_in(const std::string &key, std::uint64_t least)
{
    return {"ZRANGE",
            key,
            "+inf",
            std::to_string(least),
            "BYSCORE",
            "REV",
            "LIMIT",
            "0",
            std::to_string(StoreSession::max_over_budget),
            "WITHSCORES"};
}

} // namespace

StoreSession::StoreSession(const std::string &fleet_name, std::string member_id, std::uint64_t seed)
    : prefix_(std::string("xrrl:") + format_version + ":" + fleet_name + ":"),
      member_id_(std::move(member_id)),
      // Requests go out early in the epoch, so that a slow one still arrives within it.
      phase_(epoch / 10 + scramble(seed) % (epoch / 2)), schedule_(demand_key(UINT32_MAX).size())
{
}

std::string StoreSession::demand_key(std::uint64_t number) const
{
    return prefix_ + std::to_string(number);
}

void StoreSession::set_clock(const Reply &time, Millis sent_at)
{
    require(time.elements.size() == 2);
    lead_ = static_cast<Millis>(amount_in(time.elements[0]) * one_second +
                                amount_in(time.elements[1]) / 1000) -
            sent_at;
}

std::vector<Command> StoreSession::greeting(const StoreAddress &address,
                                            const std::string &password)
{
    std::vector<Command> commands;
    if (!address.user.empty()) {
        commands.push_back({"AUTH", address.user, password});
    } else if (!password.empty()) {
        commands.push_back({"AUTH", password});
    }
    if (address.database != 0) {
        commands.push_back({"SELECT", std::to_string(address.database)});
    }
    commands.push_back({"TIME"});
    return commands;
}

void StoreSession::read_greeting(std::span<const Reply> replies, Millis sent_at)
{
    check_for_errors(replies);
    require(!replies.empty());
    set_clock(replies.back(), sent_at);
    requests_ = 0;
}

Millis StoreSession::due(Millis now) const noexcept
{
    const Millis store_time = now + lead_;
    const Millis into_epoch = store_time % epoch;
    if (store_time / epoch == published_in_.number) {
        return now + epoch - into_epoch + phase_;
    }
    return now + phase_ - std::min(phase_, into_epoch);
}

void StoreSession::add_heartbeat(std::vector<Command> &commands, Millis store_time) const
{
    const std::string key = prefix_ + "members";
    commands.push_back({"ZADD", key, std::to_string(store_time), member_id_});
    commands.push_back({"PEXPIRE", key, key_lifetime_ms});
    commands.push_back(
        {"ZREMRANGEBYSCORE", key, "-inf", std::to_string(store_time - member_lifetime)});
    commands.push_back({"ZCARD", key});
}

void StoreSession::add_sums_request(std::vector<Command> &commands) const
{
    Command &sums = commands.emplace_back(Command{"ZMSCORE", demand_key(asked_about_.number)});
    sums.insert(sums.end(), round_marks.begin(), round_marks.end());
    std::ranges::transform(asked_, std::back_inserter(sums), &AccountDemand::account);
}

void StoreSession::add_figures(std::vector<Command> &commands, unsigned wanted_round) const
{
    const std::string key = demand_key(published_in_.number);
    for (const AccountDemand &figure : published_) {
        commands.push_back({"ZINCRBY", key, score_of(figure.own), figure.account});
    }
    // With a score of 0 it is in nobody's list of the heaviest.
    if (wanted_round > 1) {
        const auto doublings = static_cast<std::size_t>(std::countr_zero(wanted_round));
        commands.push_back({"ZINCRBY", key, "0", round_marks.at(doublings - 1)});
    }
    if (!published_.empty()) {
        commands.push_back({"PEXPIRE", key, key_lifetime_ms});
    }
}

std::vector<Command> StoreSession::request(std::vector<AccountDemand> own,
                                           std::uint64_t least_budget, Millis now)
{
    // The members' fractions must not add up to a whole.
    const double most_small =
        fraction_unit / 2 / static_cast<double>(std::max<std::uint64_t>(members_, 8));
    for (AccountDemand &figure : own) {
        figure.own.small = std::min(figure.own.small, most_small);
    }
    const PublishSchedule::Epoch current{(now + lead_) / epoch, round_};
    PublishSchedule::Choice choice = schedule_.choose(std::move(own), current);
    asked_ = std::exchange(published_, std::move(choice.published));
    asked_about_ = std::exchange(published_in_, current);
    missed_epoch_ = std::exchange(asked_about_.number, current.number - 1) != current.number - 1;

    // In a transaction, so that no key is ever left without its expiry.
    std::vector<Command> commands = {
        {"MULTI"}, {"TIME"}, heaviest_in(demand_key(asked_about_.number), least_budget)};
    add_sums_request(commands);
    add_figures(commands, choice.wanted_round);
    has_heartbeat_ = requests_++ % requests_per_heartbeat == 0;
    if (has_heartbeat_) {
        add_heartbeat(commands, now + lead_);
    }
    commands.push_back({"EXEC"});
    return commands;
}

std::vector<AccountDemand> StoreSession::read(std::span<const Reply> replies, Millis sent_at)
{
    check_for_errors(replies);
    require(replies.size() >= 5 && replies.back().elements.size() == replies.size() - 2);
    const std::vector<Reply> &results = replies.back().elements;
    check_for_errors(results);
    set_clock(results[0], sent_at);
    if (has_heartbeat_) {
        members_ = static_cast<std::uint64_t>(amount_in(results.back()));
    }

    std::vector<AccountDemand> figures = std::exchange(asked_, {});
    const std::span<const Reply> sums = results[2].elements;
    require(sums.size() == round_marks.size() + figures.size());
    round_ = 1;
    for (unsigned mark = 0; mark < round_marks.size(); ++mark) {
        round_ = sums[mark].text.empty() ? round_ : 2U << mark;
    }
    lost_figures_ = false;
    for (std::size_t index = 0; index < figures.size(); ++index) {
        auto &[account, own, total] = figures[index];
        total = rates_in(sums[round_marks.size() + index]);
        if (missed_epoch_ || total.all < own.all) {
            lost_figures_ = !missed_epoch_;
            total = {total.all + own.all, total.small + own.small};
        }
    }
    for (AccountDemand &figure : totals_in(results[1])) {
        if (std::ranges::find(figures, figure.account, &AccountDemand::account) == figures.end()) {
            figures.push_back(std::move(figure));
        }
    }
    return schedule_.learn(std::move(figures), asked_about_);
}

std::vector<Command> StoreSession::overview_request(Millis now) const
{
    const Millis store_time = now + lead_;
    return {{"ZRANGE", prefix_ + "members", std::to_string(store_time - member_lifetime), "+inf",
             "BYSCORE", "LIMIT", "0", "2000"},
            heaviest_in(demand_key(store_time / epoch - 1), 1),
            // It removes nothing, but a replica refuses it.
            {"ZREMRANGEBYSCORE", prefix_ + "members", "1", "0"}};
}

StoreSession::Overview StoreSession::read_overview(std::span<const Reply> replies)
{
    // A user who may only read fails the last.
    check_for_errors(replies.first(std::min<std::size_t>(replies.size(), 2)));
    require(replies.size() == 3);
    Overview overview{.heaviest = totals_in(replies[1]),
                      .is_replica = replies[2].text.starts_with("READONLY")};
    std::ranges::transform(replies[0].elements, std::back_inserter(overview.members), &Reply::text);
    std::ranges::sort(overview.members);
    return overview;
}

} // namespace xrrl
