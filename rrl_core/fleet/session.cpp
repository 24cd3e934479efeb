#include "rrl_core/fleet/session.hpp"

#include "rrl_core/dns/hash.hpp"
#include "rrl_core/text.hpp"

#include <algorithm>
#include <utility>

namespace xrrl {
namespace {

constexpr const char *format_version = "1";
constexpr const char *key_lifetime_ms = "10000";
constexpr std::uint64_t requests_per_heartbeat = 4;
constexpr Millis member_lifetime = 5 * one_second;

void require(bool holds)
{
    if (!holds) {
        throw StoreError("its reply makes no sense");
    }
}

// The store's own words are never passed on: they may repeat the password.
void check_for_errors(std::span<const Reply> replies)
{
    constexpr std::pair<std::string_view, const char *> causes[] = {
        {"READONLY", "it is a read-only replica"},
        {"MASTERDOWN", "it is a replica without a primary"},
        {"OOM", "it is out of memory"},
        {"WRONGPASS", "the user name or password is wrong"},
        {"NOAUTH", "it needs a password; set fleet-password-file"},
        {"NOPERM", "its ACL forbids a command or key that is needed"},
        {"DENIED", "it is in protected mode"},
        {"LOADING", "it is loading its data"},
        {"BUSY", "it is busy with a script"},
        {"MISCONF", "it refuses writes because it cannot save"},
        {"NOREPLICAS", "it refuses writes for lack of replicas"},
        {"MOVED", "it is a cluster, which is not supported"},
        {"CROSSSLOT", "it is a cluster, which is not supported"},
        {"WRONGTYPE", "something else uses the fleet's keys"},
        {"ERR AUTH", "it has no password set"},
        {"ERR DB", "it has no database of that number"},
        {"ERR max number", "it has too many clients"},
        {"", "it refuses a command; Redis 6.2 or later is needed"}};
    const auto failed = std::ranges::find_if(replies, &Reply::is_error);
    for (const auto &[beginning, cause] : causes) {
        if (failed != replies.end() && failed->text.starts_with(beginning)) {
            throw StoreError(cause);
        }
    }
}

// Anything that is no amount counts as none.
double amount_in(const Reply &reply) noexcept
{
    const double amount = parse_number<double>(reply.text).value_or(0);
    return amount > 0 ? std::min(amount, 1e15) : 0;
}

std::vector<AccountDemand> totals_in(const Reply &pairs)
{
    std::vector<AccountDemand> totals;
    for (std::size_t at = 0; at + 1 < pairs.elements.size(); at += 2) {
        totals.push_back({pairs.elements[at].text, 0, amount_in(pairs.elements[at + 1])});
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
      // Early in the window, so that a slow request still arrives within it.
      phase_(window / 10 + scramble(seed) % (window / 2))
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
}

Millis StoreSession::due(Millis now) const noexcept
{
    const Millis store_time = now + lead_;
    const Millis into_window = store_time % window;
    if (store_time / window == last_window_) {
        return now + window - into_window + phase_;
    }
    return now + phase_ - std::min(phase_, into_window);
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

std::vector<Command> StoreSession::request(std::vector<AccountDemand> own,
                                           std::uint64_t least_budget, Millis now)
{
    const std::uint64_t current = (now + lead_) / window;
    asked_ = std::exchange(published_, std::move(own));
    if (std::exchange(last_window_, current) + 1 != current) {
        // A window was missed, so that one's sums lack this member.
        std::ranges::for_each(asked_, [](AccountDemand &figure) { figure.total = figure.own; });
    }

    // In a transaction, so that no key is ever left without its expiry.
    std::vector<Command> commands = {
        {"MULTI"}, {"TIME"}, heaviest_in(demand_key(current - 1), least_budget)};
    if (!asked_.empty()) {
        Command &totals = commands.emplace_back(Command{"ZMSCORE", demand_key(current - 1)});
        std::ranges::transform(asked_, std::back_inserter(totals), &AccountDemand::account);
    }
    for (const AccountDemand &figure : published_) {
        commands.push_back({"ZINCRBY", demand_key(current),
                            std::to_string(static_cast<std::uint64_t>(figure.own)),
                            figure.account});
    }
    if (!published_.empty()) {
        commands.push_back({"PEXPIRE", demand_key(current), key_lifetime_ms});
    }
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
    require(replies.size() >= 4 && replies.back().elements.size() == replies.size() - 2);
    const std::vector<Reply> &results = replies.back().elements;
    check_for_errors(results);
    set_clock(results[0], sent_at);
    if (has_heartbeat_) {
        members_ = static_cast<std::uint64_t>(amount_in(results.back()));
    }

    std::vector<AccountDemand> figures = std::exchange(asked_, {});
    require(figures.empty() ||
            (results.size() > 2 && results[2].elements.size() == figures.size()));
    for (std::size_t index = 0; index < figures.size(); ++index) {
        figures[index].total += amount_in(results[2].elements[index]);
    }
    for (AccountDemand &figure : totals_in(results[1])) {
        if (std::ranges::find(figures, figure.account, &AccountDemand::account) == figures.end()) {
            figures.push_back(std::move(figure));
        }
    }
    return figures;
}

std::vector<Command> StoreSession::overview_request(Millis now) const
{
    const Millis store_time = now + lead_;
    return {{"ZRANGE", prefix_ + "members", std::to_string(store_time - member_lifetime), "+inf",
             "BYSCORE", "LIMIT", "0", "2000"},
            heaviest_in(demand_key(store_time / window - 1), 1)};
}

StoreSession::Overview StoreSession::read_overview(std::span<const Reply> replies)
{
    check_for_errors(replies);
    require(replies.size() == 2);
    Overview overview{.heaviest = totals_in(replies[1])};
    std::ranges::transform(replies[0].elements, std::back_inserter(overview.members), &Reply::text);
    std::ranges::sort(overview.members);
    return overview;
}

} // namespace xrrl
