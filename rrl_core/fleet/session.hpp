// The stored format: what is said to the store, and what is made of its replies. No I/O.
#pragma once

#include "rrl_core/fleet/member.hpp"
#include "rrl_core/fleet/publish_schedule.hpp"
#include "rrl_core/fleet/store.hpp"

namespace xrrl {

// For one connection. Whatever reads replies throws StoreError.
class StoreSession {
public:
    // The store's clock divides time into these. Each member writes once in each, and reads the
    // sums of the one before.
    static constexpr Millis epoch = 500;
    static constexpr std::size_t max_over_budget = 32;

    struct Overview {
        std::vector<std::string> members;
        std::vector<AccountDemand> heaviest;
        bool is_replica = false;
    };

    // `seed` spreads the members' exchanges over the epoch.
    StoreSession(const std::string &fleet_name, std::string member_id, std::uint64_t seed);

    // Comes first, at each of a host's addresses that is tried.
    static std::vector<Command> greeting(const StoreAddress &address, const std::string &password);
    void read_greeting(std::span<const Reply> replies, Millis sent_at);

    // When to make the next request.
    [[nodiscard]] Millis due(Millis now) const noexcept;
    // The first one writes, so it fails on a replica. `own` has the heaviest first.
    std::vector<Command> request(std::vector<AccountDemand> own, std::uint64_t least_budget,
                                 Millis now);
    // The totals for what was published before, and for all that is over its budget.
    std::vector<AccountDemand> read(std::span<const Reply> replies, Millis sent_at);
    [[nodiscard]] std::uint64_t members() const noexcept { return members_; }
    // How long a total stands.
    [[nodiscard]] Millis round() const noexcept { return round_ * epoch; }
    [[nodiscard]] std::size_t published() const noexcept { return published_.size(); }
    // The last totals lacked what this member had added to them.
    [[nodiscard]] bool lost_figures() const noexcept { return lost_figures_; }

    // For someone who only looks.
    [[nodiscard]] std::vector<Command> overview_request(Millis now) const;
    static Overview read_overview(std::span<const Reply> replies);

private:
    [[nodiscard]] std::string demand_key(std::uint64_t number) const;
    void add_heartbeat(std::vector<Command> &commands, Millis store_time) const;
    void add_sums_request(std::vector<Command> &commands) const;
    void add_figures(std::vector<Command> &commands, unsigned wanted_round) const;
    void set_clock(const Reply &time, Millis sent_at);

    std::string prefix_;
    std::string member_id_;
    Millis phase_;
    // A request sent now arrives when the store's clock shows this much more. It may wrap.
    Millis lead_ = 0;
    PublishSchedule schedule_;
    unsigned round_ = 1;
    std::uint64_t requests_ = 0;
    std::uint64_t members_ = 1;
    PublishSchedule::Epoch published_in_;
    std::vector<AccountDemand> published_;
    bool lost_figures_ = false;
    // The rest describe the request that is under way.
    PublishSchedule::Epoch asked_about_;
    std::vector<AccountDemand> asked_;
    bool missed_epoch_ = false;
    bool has_heartbeat_ = false;
};

} // namespace xrrl
