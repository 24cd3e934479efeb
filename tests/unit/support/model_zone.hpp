// A small authoritative server that drives the core as the module does.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/rig.hpp"

#include <map>
#include <set>

struct Asked {
    std::string name = "www.example";
    std::uint16_t type = 16;
    bool dnssec = true;
    std::uint16_t buffer = 1232;
    // The name of a TSIG key. Its MAC is right if the zone has the key.
    std::string key{};
    xrrl::Address client = xrrl::Address::ipv4(0xc0000209);
    unsigned worker = 0;
    bool over_tcp = false;
    // A digest of its client subnet option.
    std::uint64_t subnet = 0;
};

struct ModelZone {
    static constexpr std::uint16_t rare_type = 1001;

    // Bytes of records by name and type.
    std::map<std::string, std::map<std::uint16_t, std::uint16_t>> nodes = {
        {"example", {{6, 50}}},
        {"www.example", {{1, 16}, {16, 500}}},
        {"rare.example", {{rare_type, 90}}},
        {"huge.example", {{16, 900}}},
        {"wild.example", {}},
        {"*.wild.example", {{16, 500}, {rare_type, 70}}},
        {"own.wild.example", {{16, 20}}},
        {"child.example", {{2, 60}}}};
    std::set<std::string> keys = {"known"};
    // As Knot 3.2 cannot.
    bool can_search = true;
    // Names that begin with "ip" get an address that the zone does not have.
    bool synthesizes = false;
};

struct Served {
    xrrl::Decision decision;
    std::uint16_t rcode = 0;
    bool looked_up = false;
};

class ModelServer {
public:
    // Options as for a Rig. Unless `early`, the core is given no way to skip a lookup.
    ModelServer(std::string_view options, bool early);

    Served serve(const Asked &asked);
    [[nodiscard]] bool has_accounts_of(const ModelServer &other) const;

    ModelZone zone;
    xrrl::Millis now = clock_origin() + 1'000'250;
    xrrl::CounterSet counters{2};

private:
    bool early_;
    xrrl::CompiledConfig compiled_;
    xrrl::Limiter limiter_;
};
