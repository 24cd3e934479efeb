// An instance's counters in Knot's statistics.
#pragma once

#include "module/knot.hpp"
#include "rrl_core/report/counters.hpp"

namespace xrrl {

class HostCounters {
public:
    // Throws std::bad_alloc.
    explicit HostCounters(knotd_mod_t *mod);

    // Only the worker itself may add under its number.
    void add(unsigned worker, Counter counter, unsigned part, unsigned amount) noexcept
    {
        const auto id = static_cast<std::uint32_t>(counter);
        if (totals_.empty()) {
            knotd_mod_stats_incr(mod_, worker, id, part, amount);
        } else {
            knotd_mod_stats_store(mod_, worker, id, part,
                                  totals_[worker].slots[slot_of(counter, part)] += amount);
        }
    }

private:
    struct alignas(cache_line) Totals {
        std::array<std::uint64_t, counter_slots> slots{};
    };

    knotd_mod_t *mod_;
    // Knot increments with a locked instruction, and a limited response takes three. Storing our
    // own totals avoids that, but is too much memory to spend on each zone.
    std::vector<Totals> totals_;
};

} // namespace xrrl
