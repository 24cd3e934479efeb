// One server's part in a fleet: what its clients ask for, and its share of their budgets.
//
// Each member publishes its demand for a network, and the store adds them up. A member then
// withholds from that account's refills what the others draw: all their demand while the total is
// within the budget, and their share of the budget beyond that. There is no I/O here.
#pragma once

#include "rrl_core/fleet/demand.hpp"
#include "rrl_core/limiter/demand_sampler.hpp"

#include <map>
#include <mutex>

namespace xrrl {

// Any thread may call.
class FleetMember {
public:
    // While it lasts, the limiter's byte accounts are shared.
    class Membership {
    public:
        // `member` may be null. A limiter that borrows its `budget` adds to that one's demand, and
        // needs no name of its own.
        Membership(FleetMember *member, const Limiter &limiter, const std::string &name,
                   const Limiter *budget = nullptr);
        ~Membership();
        Membership(const Membership &) = delete;
        Membership &operator=(const Membership &) = delete;

    private:
        FleetMember *member_;
        const Limiter &limiter_;
    };

    // The names under which members share accounts. With no zone or id, it is the global one.
    static std::string zone_name(Name zone);
    static std::string section_name(std::string_view id);

    explicit FleetMember(unsigned workers) : sampler(workers) {}

    // The accounts that draw enough to matter, heaviest first. The more members there are, the
    // less that is. Each figure will have to last for `round` milliseconds.
    std::vector<AccountDemand> measure(Millis now, std::uint64_t members, Millis round);

    // Takes any figures at all: they can only lower refills, and only for seconds.
    void apply(std::span<const AccountDemand> figures, Millis now);

    // The lowest bytes-per-second among the limiters that have joined.
    [[nodiscard]] std::uint64_t least_budget();

    DemandSampler sampler;

private:
    struct AccountId {
        // The zone, the section, or "all".
        std::string zone;
        std::uint64_t scope = 0;
        Network network;

        static std::optional<AccountId> parse(std::string_view text);
        [[nodiscard]] std::string text() const;
        auto operator<=>(const AccountId &) const = default;
    };

    void take_samples(Millis now, double smoothing_seconds, std::uint64_t spacing);
    // `withheld` has what each of the table's accounts has been given so far, by its key.
    void restrict(const AccountId &account, const AccountDemand &figure, Millis now,
                  std::map<std::uint64_t, double> &withheld);

    std::mutex mutex_;
    struct Joined {
        std::string name;
        const Limiter *budget;
    };
    std::map<const Limiter *, Joined> joined_;
    // The budget behind each name. During a reload there are two.
    std::multimap<std::string, const Limiter *> limiters_;
    // This is the smoothed demand of each client network.
    std::map<AccountId, ByteRates> demand_;
    // What the last figures left of each rate.
    std::map<AccountId, double> refills_;
    // The part of a budget that a member need not account for.
    double unshared_ = 0;
    Millis measured_at_ = 0;
};

} // namespace xrrl
