// The answer to `xrrl why`: all that the server knows of one client, network or zone.
#pragma once

#include "rrl_core/limiter/budgets.hpp"
#include "rrl_core/report/json.hpp"
#include "rrl_core/report/ledger.hpp"
#include "rrl_core/runtime/request.hpp"
#include "rrl_core/runtime/trial.hpp"

namespace xrrl {

// All texts are printable. It borrows from the ledger.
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
        bool has_limits = false;
        std::string policy;
        std::optional<std::string> whitelisted_by{};
        std::vector<NamedBudget> budgets{};
        LoadScale scale{};
    };
    // So many of an entry's clients are named.
    static constexpr std::size_t loudest_shown = 3;

    // A whitelist counts only if every section has the client on it.
    [[nodiscard]] bool is_whitelisted() const noexcept;
    [[nodiscard]] bool has_credit() const noexcept { return credit && credit->bytes > 0; }
    // What limits any response to the question, or in a dry run would; or null.
    [[nodiscard]] const Trial::Limit *certain_limit() const noexcept;

    Moment now{};
    // Both are empty for a zone. For a network, the client is its loudest address or its first.
    std::optional<AddressRange> clients;
    std::optional<Address> client;
    // The question: as it was asked about, or else as it was just limited. Either may be empty.
    std::string name;
    std::uint16_t type = 0;

    // The zone is empty if it is not known.
    std::string zone;
    bool is_in_no_zone = false;
    // The sections are that zone's, but the host may have one below it.
    bool may_be_in_another_zone = false;
    bool has_other_limiter = false;
    bool is_overloaded = false;
    // There is no name, and some zones have sections of their own.
    bool depends_on_name = false;
    std::vector<Section> sections;

    Trial::Outcome enforced;
    Trial::Outcome dry_run;
    bool needs_credit = false;
    // The time is empty if the client is not known.
    std::optional<std::uint32_t> seconds_since_stream;
    // The standing is empty without retry-credit.
    std::optional<CreditTable::Standing> credit;

    // The latest comes first.
    std::vector<const History::Entry *> history;
    Millis history_since = 0;
    // Otherwise the history reaches back to the start.
    bool has_forgotten = false;
};

// Changes no account.
Explanation explain(const Request &request, const Router &router, const Ledger &ledger, Moment now);

// One or two sentences on what to do.
std::string advice_for(const Explanation &facts);
std::vector<std::string> to_lines(const Explanation &facts);
Json to_json(const Explanation &facts);

} // namespace xrrl
