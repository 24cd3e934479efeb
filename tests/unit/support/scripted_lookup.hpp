// A host that gives the answers which a test has set.
#pragma once

#include "rrl_core/dns/lookup.hpp"
#include "tests/unit/support/harness.hpp"

inline xrrl::Name name_of(const char *text)
{
    return make<std::vector<std::uint8_t>>(xrrl::parse_name(text));
}

// At first it cannot search its zones, and its answers repeat.
struct ScriptedLookup final : xrrl::Lookup {
    ScriptedLookup() = default;

    [[nodiscard]] xrrl::Question question() const noexcept override { return asked; }
    [[nodiscard]] xrrl::LookupResult result() const noexcept override { return outcome; }
    [[nodiscard]] xrrl::Existence find(xrrl::Name name,
                                       std::uint16_t /*type*/) const noexcept override
    {
        return xrrl::same_name(name, record_at) ? xrrl::Existence::type_exists : existence;
    }
    [[nodiscard]] bool may_know_key(xrrl::Name /*key*/) const noexcept override { return true; }
    [[nodiscard]] bool may_forward() const noexcept override { return false; }
    [[nodiscard]] int socket() const noexcept override { return 0; }
    [[nodiscard]] xrrl::QueueState queue() const noexcept override { return waiting; }

    xrrl::Question asked{
        .name = name_of("a.www.example"), .type = 1, .zone_size = 9, .bare_size = 40, .room = 512};
    xrrl::LookupResult outcome{.repeatable = true};
    xrrl::Existence existence = xrrl::Existence::unknown;
    // The one name that has the type, if any.
    xrrl::Name record_at{};
    xrrl::QueueState waiting{};
};
