// The answer to `xrrl why`: all that the server knows of one client.
#pragma once

#include "rrl_core/limiter/budgets.hpp"
#include "rrl_core/runtime/monitor.hpp"
#include "rrl_core/runtime/route.hpp"

namespace xrrl {

// All texts are printable, and all times are Unix times in milliseconds.
struct Explanation {
    struct NamedBudget {
        Option option;
        Budget budget;
        // The responses that it counts, where that is not all of the client's.
        std::string flow{};
    };
    struct Section {
        std::string name;
        bool is_global = false;
        bool overrides = false;
        bool dry_run = false;
        bool slips = false;
        std::optional<std::string> whitelisted_by{};
        std::vector<NamedBudget> budgets{};
    };
    struct Limiting {
        bool dry_run = false;
        // The client's own responses are still being limited.
        bool is_now = false;
        // The client's network, and the one whose account refused.
        Network network;
        Network refused;
        Reason limit = Reason::response;
        Option option = Option::rate_limit;
        std::string name;
        std::uint16_t type = 0;
        Millis start = 0;
        Millis end = 0;
        std::uint64_t slipped = 0;
        std::uint64_t dropped = 0;
        // How often limiting has begun for the network.
        std::uint64_t times = 0;
    };

    // A whitelist counts only if every section has the client on it.
    [[nodiscard]] bool is_whitelisted() const noexcept;
    // Whether the client has used a stream lately enough to have credit.
    [[nodiscard]] bool retries() const noexcept { return credit && credit->bytes > 0; }
    // What limits the client now, or in a dry run would; or null.
    [[nodiscard]] const Limiting *present() const noexcept;

    Millis now = 0;
    Address client;
    // Both texts are empty if no name was asked about. A zone that is not known is empty too.
    std::string name;
    std::string zone;
    bool is_overloaded = false;
    bool depends_on_name = false;
    std::vector<Section> sections;
    // The time is empty if the client is not known.
    std::optional<std::uint32_t> seconds_since_stream;
    // The standing is empty without retry-credit.
    std::optional<CreditTable::Standing> credit;
    // The last limiting that was enforced, and then the last of a dry run, where there are any.
    std::vector<Limiting> history;
    Millis history_since = 0;
    // Otherwise the history reaches back to the start.
    bool has_forgotten = false;
};

// Changes no account. `name` is in lower case, or empty.
Explanation explain(Address client, Name name, const Router &router, const Monitor &monitor,
                    Moment now);

// One or two sentences on what to do.
std::string advice_for(const Explanation &facts);
std::string to_text(const Explanation &facts);
std::string to_json(const Explanation &facts);

} // namespace xrrl
