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
        // `member` may be null. `name` is that of its zone, or empty for a global limiter.
        Membership(FleetMember *member, const Limiter &limiter, Name name);
        ~Membership();
        Membership(const Membership &) = delete;
        Membership &operator=(const Membership &) = delete;

    private:
        FleetMember *member_;
        const Limiter &limiter_;
    };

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
        // The zone, or "all".
        std::string zone;
        std::uint64_t scope = 0;
        Network network;

        static std::optional<AccountId> parse(std::string_view text);
        [[nodiscard]] std::string text() const;
        auto operator<=>(const AccountId &) const = default;
    };

    void take_samples(Millis now, double smoothing_seconds, std::uint64_t spacing);
    void restrict(const AccountId &account, const AccountDemand &figure, Millis now);

    std::mutex mutex_;
    std::map<const Limiter *, std::string> zones_;
    // During a reload a zone has two.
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
