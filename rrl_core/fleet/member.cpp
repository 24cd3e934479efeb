#include "rrl_core/fleet/member.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/limiter/limiter.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Demand is averaged over longer than a flood that hops between servers stays away from one.
constexpr Millis least_smoothing = 2 * one_second;
constexpr Millis longest_interval = 5 * one_second;
// Fewer samples may be chance.
constexpr double samples_to_be_heavy = 2.5;
constexpr double samples_to_be_remembered = 0.3;
// With a round this long, there may be more accounts than turns.
constexpr Millis crowded_from = 8 * one_second;
constexpr double clear_of_the_crowd = 8;
// What a member keeps in an account however small its share, so that one answer fits.
constexpr double least_stock = 4096;

// What a member keeps to itself adds up to a quarter of a budget, in fleets of up to 256.
double unshared_part(std::uint64_t members) noexcept
{
    return 0.25 / static_cast<double>(std::clamp<std::uint64_t>(members, 8, 256));
}

// Gives this member's share of an account that is over its budget. Small responses and quiet
// networks come first, as on a lone server.
double share_of(const AccountDemand &figure, double rate) noexcept
{
    // The margin allows for a demand that is growing, or was sampled too low.
    constexpr double margin = 1.25;
    const double small = std::max(figure.total.small, figure.own.small);
    const double large = figure.total.all - small;
    const double for_small = large > 0 ? std::min(margin * small / rate, 1.0) : 1;
    const auto part = [](double own, double total) { return own / std::max({total, own, 1.0}); };
    return for_small * part(figure.own.small, small) +
           (1 - for_small) * part(figure.own.all - figure.own.small, large);
}

} // namespace

std::string FleetMember::zone_name(Name zone)
{
    constexpr std::size_t longest = 32;
    const std::string name = zone.empty() ? "all" : NameText(zone).chars;
    return name.size() <= longest ? name : "zone-" + std::to_string(digest_of(name));
}

std::string FleetMember::section_name(std::string_view id)
{
    return id.empty() ? zone_name({}) : "section-" + std::to_string(digest_of(id));
}

FleetMember::Membership::Membership(FleetMember *member, const Limiter &limiter,
                                    const std::string &name, const Limiter *budget)
    : member_(member), limiter_(limiter)
{
    if (member_ == nullptr) {
        return;
    }
    // A dry run shares with the other members' dry runs only.
    const Joined own{limiter.rules.dry_run && !name.empty() ? "dry-run:" + name : name,
                     budget != nullptr ? budget : &limiter};
    // The entries are made first and merged later, so that a lack of memory leaves none behind.
    decltype(joined_) joined{{&limiter, own}};
    decltype(limiters_) limiters;
    if (!name.empty()) {
        limiters.emplace(own.name, own.budget);
    }
    const std::lock_guard lock(member_->mutex_);
    member_->joined_.merge(joined);
    member_->limiters_.merge(limiters);
}

FleetMember::Membership::~Membership()
{
    if (member_ == nullptr) {
        return;
    }
    const std::lock_guard lock(member_->mutex_);
    const auto own = member_->joined_.extract(&limiter_);
    if (own.mapped().name.empty()) {
        return;
    }
    auto entry = member_->limiters_.lower_bound(own.mapped().name);
    while (entry->second != own.mapped().budget) {
        ++entry;
    }
    member_->limiters_.erase(entry);
}

std::string FleetMember::AccountId::text() const
{
    return NetworkText(network).chars + (" " + zone) + " " + std::to_string(scope);
}

std::optional<FleetMember::AccountId> FleetMember::AccountId::parse(std::string_view text)
{
    const auto address = Address::parse(take_until(text, '/'));
    const auto length = parse_number<std::uint8_t>(take_until(text, ' '));
    const std::string_view zone = take_until(text, ' ');
    const auto scope = parse_number<std::uint64_t>(text);
    if (!address || !length || !scope) {
        return std::nullopt;
    }
    return AccountId{std::string(zone), *scope, {*address, *length}};
}

std::uint64_t FleetMember::least_budget()
{
    const std::lock_guard lock(mutex_);
    std::uint64_t least = INT32_MAX;
    for (const auto &[name, limiter] : limiters_) {
        least = std::min(least, limiter->rules.limits.bytes);
    }
    return least;
}

void FleetMember::take_samples(Millis now, double smoothing_seconds, std::uint64_t spacing)
{
    const double seconds = static_cast<double>(now - std::min(now - 1, measured_at_)) / one_second;
    measured_at_ = now;
    const double kept = std::exp(-seconds / smoothing_seconds);
    const double least =
        samples_to_be_remembered * static_cast<double>(sampler.spacing()) / smoothing_seconds;
    for (auto entry = demand_.begin(); entry != demand_.end();) {
        entry->second = {entry->second.all * kept, entry->second.small * kept};
        entry = entry->second.all < least ? demand_.erase(entry) : std::next(entry);
    }
    const std::vector<DemandSampler::Sample> samples = sampler.drain(spacing);
    // The average over an outage of the store says little about the demand after it.
    if (seconds * one_second > longest_interval) {
        return;
    }
    for (const DemandSampler::Sample &sample : samples) {
        const double added = sample.bytes * (1 - kept) / seconds;
        for (auto joined = joined_.find(sample.limiter); joined != joined_.end();) {
            const auto &[name, budget] = joined->second;
            if (!name.empty()) {
                ByteRates &demand =
                    demand_[{name, sample.scope, budget->rules.client_network(sample.client)}];
                demand.all += added;
                demand.small += sample.small ? added : 0;
            }
            joined = budget != joined->first ? joined_.find(budget) : joined_.end();
        }
    }
}

std::vector<AccountDemand> FleetMember::measure(Millis now, std::uint64_t members, Millis round)
{
    // Many networks get few samples each, but then their figures also have longer to add up.
    const double smoothing_seconds =
        static_cast<double>(std::max(round, least_smoothing)) / one_second;
    const auto budget = static_cast<double>(least_budget());
    const std::lock_guard lock(mutex_);
    unshared_ = unshared_part(members);
    const double noise =
        samples_to_be_heavy * static_cast<double>(sampler.spacing()) / smoothing_seconds;
    take_samples(now, smoothing_seconds,
                 static_cast<std::uint64_t>(budget * unshared_ * least_smoothing / one_second /
                                            samples_to_be_heavy));

    const bool crowded = round >= crowded_from || noise >= budget;

    // Accounts are ranked by what they could draw. The digest breaks ties alike on all members.
    std::map<std::pair<double, std::uint64_t>, AccountDemand, std::greater<>> heavy;
    std::map<AccountId, ByteRates> wider;
    for (std::size_t rung = 0; !(rung == 0 ? demand_ : wider).empty(); ++rung) {
        const std::map<AccountId, ByteRates> level = std::exchange(wider, {});
        for (auto [account, demand] : rung == 0 ? demand_ : level) {
            const auto joined = limiters_.find(account.zone);
            if (joined == limiters_.end()) {
                continue;
            }
            const Rules &rules = joined->second->rules;
            // A quiet network comes first like small responses, wherever its neighbours are
            // flooded.
            if (rung == 0 && demand.all <= static_cast<double>(rules.quiet_rate)) {
                demand.small = demand.all;
            }
            const Ladder &ladder = rules.family_of(account.network.base).bytes;
            const auto rate = static_cast<double>(ladder[rung].allowance.rate);
            const auto refill = refills_.find(account);
            const bool over_budget = refill != refills_.end();
            // In a crowd, samples are too few for members to agree on a threshold or an order.
            const bool is_one_of_many = crowded && demand.all < clear_of_the_crowd * noise;
            if (over_budget || demand.all >= std::max(crowded ? 0 : noise, rate * unshared_)) {
                std::string text = account.text();
                const double weight = is_one_of_many ? -static_cast<double>(rung)
                                      : over_budget  ? rate
                                                     : std::min(demand.all, rate);
                const std::pair rank{weight, digest_of(text)};
                heavy[rank] = {std::move(text), {std::round(demand.all), std::round(demand.small)}};
            }
            // The wider rung counts only what this one lets through. Otherwise one flooded network
            // would starve its neighbours.
            if (rung + 1 < ladder.size()) {
                const double most = over_budget ? refill->second : rate;
                ByteRates &parent =
                    wider[{account.zone, account.scope,
                           Network::around(account.network.base, ladder[rung + 1].prefix.length)}];
                parent.all += std::min(demand.all, most);
                parent.small += std::min(demand.small, most);
            }
        }
    }
    std::vector<AccountDemand> ranked;
    ranked.reserve(heavy.size());
    for (auto &[rank, figure] : heavy) {
        ranked.push_back(std::move(figure));
    }
    return ranked;
}

void FleetMember::apply(std::span<const AccountDemand> figures, Millis now)
{
    const std::lock_guard lock(mutex_);
    refills_.clear();
    std::map<std::uint64_t, double> withheld;
    for (const AccountDemand &figure : figures) {
        if (const auto account = AccountId::parse(figure.account);
            account && figure.total.all > 0) {
            restrict(*account, figure, now, withheld);
        }
    }
}

void FleetMember::restrict(const AccountId &account, const AccountDemand &figure, Millis now,
                           std::map<std::uint64_t, double> &withheld)
{
    const Query query{.client = account.network.base, .now = now, .scope = account.scope};
    for (auto [joined, end] = limiters_.equal_range(account.zone); joined != end; ++joined) {
        const Ladder &ladder = joined->second->rules.family_of(query.client).bytes;
        for (std::size_t index = 0; index < ladder.size(); ++index) {
            const Rung &rung = ladder[index];
            if (rung.prefix.length != account.network.length) {
                continue;
            }
            const auto rate = static_cast<double>(rung.allowance.rate);
            Restriction restriction{.withheld = figure.others() / rate};
            if (figure.total.all > rate) {
                // The least share is for small responses too few to be sampled.
                restriction.withheld = 1 - std::clamp(share_of(figure, rate), unshared_, 1.0);
                // The burst is shared too, or a flood could collect every member's.
                const auto burst = static_cast<double>(rung.allowance.capacity - rung.reserve);
                restriction.least_used = static_cast<std::uint64_t>(
                    std::max(std::min(burst * restriction.withheld, burst - least_stock), 0.0));
                refills_[account] = rate * (1 - restriction.withheld);
            }
            const Instant instant(now);
            const BucketRef ref = joined->second->byte_account(query, index);
            // A section's account is shared under its zones' names too, and the strictest counts.
            if (double &most = withheld[ref.key]; restriction.withheld >= most) {
                most = restriction.withheld;
            } else {
                continue;
            }
            if (Bucket *bucket =
                    joined->second->tables.table.find_or_open(ref, rung.allowance, instant)) {
                bucket->restrict(ref.key, rung.allowance, restriction, instant);
            }
        }
    }
}

} // namespace xrrl
