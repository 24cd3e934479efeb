#include "rrl_core/fleet/member.hpp"

#include "rrl_core/query_accounts.hpp"
#include "rrl_core/text.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Longer than a flood that hops between servers stays away from one.
constexpr double smoothing_seconds = 2;
// Fewer may be chance.
constexpr double samples_to_be_heavy = 2.5;
constexpr double samples_to_be_remembered = 0.3;
// What a member keeps in an account however small its share, so that one answer fits.
constexpr double least_stock = 4096;

std::uint64_t digest_of(std::string_view text) noexcept
{
    std::uint64_t digest = 0;
    for (const char letter : text) {
        digest = scramble(digest + static_cast<unsigned char>(letter));
    }
    return digest;
}

// A dry run shares with the other members' dry runs only.
std::string place_of(const Limiter &limiter, Name zone)
{
    constexpr std::size_t longest = 32;
    const std::string name = zone.empty() ? "all" : NameText(zone).chars;
    return (limiter.rules.dry_run ? "dry-run:" : "") +
           (name.size() <= longest ? name : "zone-" + std::to_string(digest_of(name)));
}

// What a member keeps to itself adds up to a quarter of a budget, in fleets of up to 256.
double unshared_part(std::uint64_t members) noexcept
{
    return 0.25 / static_cast<double>(std::clamp<std::uint64_t>(members, 8, 256));
}

} // namespace

FleetMember::Seat::Seat(FleetMember *member, const Limiter &limiter, Name zone)
    : member_(member), limiter_(limiter)
{
    if (member_ == nullptr) {
        return;
    }
    // Made apart first, so that a lack of memory leaves no entry behind.
    const std::string place = place_of(limiter, zone);
    decltype(places_) places{{&limiter, place}};
    decltype(limiters_) limiters{{place, &limiter}};
    const std::lock_guard lock(member_->mutex_);
    member_->places_.merge(places);
    member_->limiters_.merge(limiters);
}

FleetMember::Seat::~Seat()
{
    if (member_ == nullptr) {
        return;
    }
    const std::lock_guard lock(member_->mutex_);
    const auto place = member_->places_.extract(&limiter_);
    auto entry = member_->limiters_.lower_bound(place.mapped());
    while (entry->second != &limiter_) {
        ++entry;
    }
    member_->limiters_.erase(entry);
}

std::string FleetMember::Account::text() const
{
    return NetworkText(network).chars + (" " + place) + " " + std::to_string(scope);
}

std::optional<FleetMember::Account> FleetMember::Account::parse(std::string_view text)
{
    const auto address = Address::parse(take_until(text, '/'));
    const auto length = parse_number<std::uint8_t>(take_until(text, ' '));
    const std::string_view place = take_until(text, ' ');
    const auto scope = parse_number<std::uint64_t>(text);
    if (!address || !length || !scope) {
        return std::nullopt;
    }
    return Account{std::string(place), *scope, {*address, *length}};
}

std::uint64_t FleetMember::least_budget()
{
    const std::lock_guard lock(mutex_);
    std::uint64_t least = INT32_MAX;
    for (const auto &[limiter, place] : places_) {
        least = std::min(least, limiter->rules.limits.bytes);
    }
    return least;
}

void FleetMember::take_samples(Millis now, std::uint64_t spacing)
{
    const double seconds = static_cast<double>(now - std::min(now - 1, measured_at_)) / one_second;
    measured_at_ = now;
    const double kept = std::exp(-seconds / smoothing_seconds);
    const double least =
        samples_to_be_remembered * static_cast<double>(sampler.spacing()) / smoothing_seconds;
    for (auto entry = demand_.begin(); entry != demand_.end();) {
        entry->second *= kept;
        entry = entry->second < least ? demand_.erase(entry) : std::next(entry);
    }
    for (const DemandSampler::Sample &sample : sampler.drain(spacing)) {
        if (const auto seated = places_.find(sample.limiter); seated != places_.end()) {
            const Prefix &client = seated->first->rules.family_of(sample.client).client;
            demand_[{seated->second, sample.scope,
                     Network::around(sample.client, client.length)}] +=
                sample.bytes * (1 - kept) / seconds;
        }
    }
}

std::vector<AccountDemand> FleetMember::measure(Millis now, std::uint64_t members)
{
    const double part = unshared_part(members);
    const double spacing =
        static_cast<double>(least_budget()) * part * smoothing_seconds / samples_to_be_heavy;
    const std::lock_guard lock(mutex_);
    const double noise =
        samples_to_be_heavy * static_cast<double>(sampler.spacing()) / smoothing_seconds;
    take_samples(now, static_cast<std::uint64_t>(spacing));

    // By what each could draw. The digest makes all members choose the same of a flood's many.
    std::map<std::pair<double, std::uint64_t>, AccountDemand, std::greater<>> heavy;
    std::map<Account, double> wider;
    for (std::size_t rung = 0; !(rung == 0 ? demand_ : wider).empty(); ++rung) {
        const std::map<Account, double> level = std::exchange(wider, {});
        for (const auto &[account, demand] : rung == 0 ? demand_ : level) {
            const auto seated = limiters_.find(account.place);
            if (seated == limiters_.end()) {
                continue;
            }
            const Ladder &ladder = seated->second->rules.family_of(account.network.base).bytes;
            const auto rate = static_cast<double>(ladder[rung].allowance.rate);
            const auto refill = refills_.find(account);
            if (demand >= std::max(noise, rate * part) || refill != refills_.end()) {
                std::string text = account.text();
                const std::pair rank{std::min(demand, rate), digest_of(text)};
                heavy[rank] = {std::move(text), std::round(demand)};
            }
            // Only what this rung lets through, or one flooded network would starve its neighbours.
            if (rung + 1 < ladder.size()) {
                const Network parent =
                    Network::around(account.network.base, ladder[rung + 1].prefix.length);
                wider[{account.place, account.scope, parent}] +=
                    std::min(demand, refill != refills_.end() ? refill->second : rate);
            }
        }
    }
    std::vector<AccountDemand> chosen;
    for (auto entry = heavy.begin(); entry != heavy.end() && chosen.size() < max_shared; ++entry) {
        chosen.push_back(std::move(entry->second));
    }
    return chosen;
}

void FleetMember::apply(std::span<const AccountDemand> figures, Millis now)
{
    const std::lock_guard lock(mutex_);
    refills_.clear();
    for (const AccountDemand &figure : figures) {
        if (const auto account = Account::parse(figure.account); account && figure.total > 0) {
            restrict(*account, figure, now);
        }
    }
}

void FleetMember::restrict(const Account &account, const AccountDemand &figure, Millis now)
{
    const double others = std::max(figure.total - figure.own, 0.0);
    const Query query{.client = account.network.base, .now = now, .scope = account.scope};
    for (auto [seated, end] = limiters_.equal_range(account.place); seated != end; ++seated) {
        for (const Rung &rung : seated->second->rules.family_of(query.client).bytes) {
            if (rung.prefix.length != account.network.length) {
                continue;
            }
            const auto rate = static_cast<double>(rung.allowance.rate);
            Restriction restriction{.withheld = others / std::max(figure.total, rate)};
            // Past the budget the burst is shared too, or a flood could collect every member's.
            if (figure.total > rate) {
                const auto burst = static_cast<double>(rung.allowance.capacity - rung.reserve);
                restriction.least_used = static_cast<std::uint64_t>(
                    std::max(std::min(burst * restriction.withheld, burst - least_stock), 0.0));
                refills_[account] = rate * (1 - restriction.withheld);
            }
            QueryAccounts<Mode::charge>(*seated->second, query).restrict_bytes(rung, restriction);
        }
    }
}

} // namespace xrrl
