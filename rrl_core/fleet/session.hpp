// The stored format: what is said to the store, and what is made of its replies. No I/O.
#pragma once

#include "rrl_core/fleet/member.hpp"
#include "rrl_core/fleet/store.hpp"

namespace xrrl {

// For one connection. Whatever reads replies throws StoreError.
class StoreSession {
public:
    // The store's clock divides time into these. Each member writes once in each, and reads the
    // sums of the one before.
    static constexpr Millis window = 500;
    static constexpr std::size_t max_over_budget = 32;

    struct Overview {
        std::vector<std::string> members;
        std::vector<AccountDemand> heaviest;
    };

    // `seed` spreads the members' exchanges over the window.
    StoreSession(const std::string &fleet_name, std::string member_id, std::uint64_t seed);

    // Comes first.
    static std::vector<Command> greeting(const StoreAddress &address, const std::string &password);
    void read_greeting(std::span<const Reply> replies, Millis sent_at);

    // When to make the next request.
    [[nodiscard]] Millis due(Millis now) const noexcept;
    // The first one writes, so it fails on a replica.
    std::vector<Command> request(std::vector<AccountDemand> own, std::uint64_t least_budget,
                                 Millis now);
    // The totals for what was published before, and for all that is over its budget.
    std::vector<AccountDemand> read(std::span<const Reply> replies, Millis sent_at);
    [[nodiscard]] std::uint64_t members() const noexcept { return members_; }

    // For someone who only looks.
    [[nodiscard]] std::vector<Command> overview_request(Millis now) const;
    static Overview read_overview(std::span<const Reply> replies);

private:
    [[nodiscard]] std::string demand_key(std::uint64_t number) const;
    void add_heartbeat(std::vector<Command> &commands, Millis store_time) const;
    void set_clock(const Reply &time, Millis sent_at);

    std::string prefix_;
    std::string member_id_;
    Millis phase_;
    // A request sent now arrives when the store's clock shows this much more. It may wrap.
    Millis lead_ = 0;
    std::uint64_t last_window_ = 0;
    std::uint64_t requests_ = 0;
    std::uint64_t members_ = 1;
    std::vector<AccountDemand> published_;
    // Of the request under way.
    std::vector<AccountDemand> asked_;
    bool has_heartbeat_ = false;
};

} // namespace xrrl
