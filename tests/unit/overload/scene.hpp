// A flood of zone 0 on a model host, and the clients that it must not hurt.
#pragma once

#include "tests/unit/support/model_host.hpp"

// Answers of 200 us a second.
inline constexpr unsigned capacity = 4850;
// No flood uses the zone or the network with this number.
inline constexpr unsigned elsewhere = 60'000;
inline constexpr Load relayed_flood{.per_second = 3 * capacity, .networks = 20};
inline constexpr Load forged_flood{.per_second = 3 * capacity, .networks = 50'000, .forged = true};
inline constexpr Load typos{.per_second = 50, .networks = 5};

struct Bystanders {
    explicit Bystanders(ModelHost &host)
        : cheap_zone(host.add(
              {.per_second = 300, .microseconds = 2, .first_zone = elsewhere, .networks = 5})),
          costly_zone(host.add({.per_second = 10, .first_zone = elsewhere + 1, .networks = 5})),
          real_names(host.add({.per_second = host.machine.cpu_percent / 2,
                               .names = Names::zone_file,
                               .picking = Picking::from_list,
                               .networks = 5}))
    {
    }
    void assert_other_zones_answered() const
    {
        assert_in_range(cheap_zone.per_mille(), 990, 1000);
        assert_in_range(costly_zone.per_mille(), 990, 1000);
    }
    void assert_all_answered() const
    {
        assert_other_zones_answered();
        assert_in_range(real_names.per_mille(), 990, 1000);
    }

    const Load &cheap_zone;
    const Load &costly_zone;
    const Load &real_names;
};

// Three calm seconds, the first two of a flood, and four more that are counted.
struct Scene {
    static constexpr unsigned seconds = 4;

    explicit Scene(const Load &load, const Machine &machine = {})
        : host(make<ModelHost>(machine)), others(host),
          flood((host.run(3 * xrrl::one_second), host.add(load)))
    {
        go_on();
    }
    // A load that was added meanwhile has two seconds to settle too.
    void go_on() const
    {
        host.run(2 * xrrl::one_second);
        host.run(seconds * xrrl::one_second);
    }
    [[nodiscard]] std::uint64_t percent_of_capacity() const
    {
        return flood.seen.answered * 100 / seconds / capacity;
    }

    ModelHost &host;
    Bystanders others;
    Load &flood;
};
