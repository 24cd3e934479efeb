// A configuration with tables of its own, for tests that reach below the C interface.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"

#include <sstream>

// Options are "name=value name=value".
inline xrrl::Config config_of(std::string_view options)
{
    xrrl::Config config;
    std::istringstream words{std::string(options)};
    for (std::string name, value; std::getline(words >> std::ws, name, '=') && words >> value;) {
        config.set(name, value);
    }
    return config;
}

// The seed gives the hash's secret.
inline xrrl::CompiledConfig compile(std::string_view options, unsigned workers = 1,
                                    std::uint64_t seed = 1,
                                    std::shared_ptr<xrrl::Recorder> recorder = nullptr)
{
    const xrrl::Config config = config_of(options);
    const xrrl::Policy policy(config);
    return {config,
            policy,
            {.accounts = std::make_shared<xrrl::OwnedTables>(policy.table_size, workers,
                                                             xrrl::HashSecret::from_seed(seed)),
             .recorder = std::move(recorder),
             .counters = std::make_shared<xrrl::CounterSources>(workers)}};
}
