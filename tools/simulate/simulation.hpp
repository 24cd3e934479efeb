// The real limiter, fed from a capture.
#pragma once

#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/checks.hpp"
#include "rrl_core/runtime/compiled_config.hpp"
#include "tools/terminal.hpp"

namespace xrrl {

// Applies "OPTION=VALUE" settings from the command line. Throws InputError.
inline void apply_settings(Config &config, const std::vector<std::string> &settings)
{
    for (const std::string_view setting : settings) {
        const std::size_t equals = setting.find('=');
        if (equals == std::string_view::npos) {
            throw InputError("--set takes OPTION=VALUE, not " + in_quotes(setting));
        }
        config.set(trimmed(setting.substr(0, equals)), setting.substr(equals + 1));
    }
}

// Unlike a server, a simulation loses nothing by refusing a bad list. Throws InputError.
inline void check_whitelist(const Config &config)
{
    if (const std::string path = config.path(Option::whitelist_file); !path.empty()) {
        const ParsedWhitelist list = read_whitelist(path);
        if (list.errors != 0) {
            throw InputError(list.first_error);
        }
        std::ranges::for_each(list.warnings, warn);
    }
}

// The secret is fixed, so the same capture gives the same result. Nothing is logged or written.
class Simulation {
public:
    static constexpr HashSecret secret = HashSecret::from_seed(1);

    // Throws InputError.
    explicit Simulation(const Config &config) : Simulation(config, check_config(config)) {}

    [[nodiscard]] const Policy &policy() const noexcept { return compiled_.policy; }

    [[nodiscard]] Decision decide(Query query, const Response &response) const noexcept
    {
        query.client = policy().translation.original(query.client);
        Decision decision = limiter_.decide(query, response);
        if (decision.reason == Reason::requests_per_second) {
            // Unlike the server, a capture knows what the response would have been.
            decision.saved_bytes = static_cast<std::uint16_t>(response.size);
        }
        return decision;
    }

    [[nodiscard]] Network client_network(Address client) const noexcept
    {
        return compiled_.rules.client_network(policy().translation.original(client));
    }

private:
    Simulation(const Config &config, const Policy &policy)
        : compiled_(config, policy, resources_for(config, policy)), limiter_(compiled_.limiter())
    {
    }

    static Resources resources_for(const Config &config, const Policy &policy)
    {
        const std::string path = config.path(Option::whitelist_file);
        return {.accounts = std::make_shared<OwnedTables>(policy.table_size, 1, secret),
                .whitelist_file = path.empty() ? nullptr
                                               : std::make_shared<WhitelistFile>(
                                                     path, policy.translation,
                                                     Host{[](Severity, const std::string &) {}})};
    }

    CompiledConfig compiled_;
    Limiter limiter_;
};

} // namespace xrrl
