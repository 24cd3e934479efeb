// When each client network was last limited, and for what.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/report/refusal.hpp"

#include <list>
#include <map>

namespace xrrl {

// Limiting of one network with no pause of Episodes::silence in it.
struct Spell {
    // What most of its latest refusals were for.
    struct Cause {
        // To look up, not to follow.
        const Policy *section = nullptr;
        Option option = Option::rate_limit;
        Decision decision;
        Address client;
        std::uint64_t scope = 0;
        // The flow's fields are all empty if there was no response.
        std::optional<ResponseClass> kind;
        std::uint16_t type = 0;
        bool wildcard = false;
        std::vector<std::uint8_t> flow_name;
        std::vector<std::uint8_t> query_name;
    };

    Network network;
    Millis first = 0;
    Millis last = 0;
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    // How many the network has had, this one included.
    std::uint64_t number = 1;
    Cause cause;
};

// Each mode has its own, and only one thread may call. The networks that were limited longest ago
// make room.
class LimitHistory {
public:
    static constexpr std::size_t capacity = 12'000;

    // `refusals` is a spell of its own, which may continue the network's last.
    void add(Spell refusals);
    // Some refusals up to `now` have not been added.
    void note_gap(Millis now) noexcept { complete_since_ = now; }

    // The latest of any network that holds the client, or null.
    [[nodiscard]] const Spell *find(Address client) const noexcept;
    // The result is empty if nothing has been forgotten.
    [[nodiscard]] std::optional<Millis> complete_since() const noexcept { return complete_since_; }

private:
    struct Entry {
        Spell spell;
        // When the cause was noted, and for how many refusals.
        Millis cause_at = 0;
        std::uint64_t cause_count = 0;
    };

    // The latest comes first.
    std::list<Entry> entries_;
    std::map<Network, std::list<Entry>::iterator> by_network_;
    std::optional<Millis> complete_since_;
};

} // namespace xrrl
