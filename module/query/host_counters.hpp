// An instance's counters in Knot's statistics.
#pragma once

#include "module/knot.hpp"
#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

class HostCounters {
public:
    // Both throw std::bad_alloc. A module declares its counters once.
    static void declare(knotd_mod_t *mod);
    HostCounters(knotd_mod_t *mod, bool is_global, CompiledConfig &compiled);

    // Only the worker itself may add under its number.
    void add(unsigned worker, Counter counter, unsigned part, unsigned amount) noexcept
    {
        const auto id = static_cast<std::uint32_t>(counter);
        const std::uint64_t total = totals_->add(worker, slot_of(counter, part), amount);
        if (has_own_totals_) {
            knotd_mod_stats_store(mod_, worker, id, part, total);
        } else {
            knotd_mod_stats_incr(mod_, worker, id, part, amount);
        }
    }

private:
    knotd_mod_t *mod_;
    // Knot increments with a locked instruction, and a limited response takes three. Storing our
    // own totals avoids that, but is too much memory to spend on each zone. So the zones
    // share theirs, which serve only the reports.
    bool has_own_totals_;
    std::shared_ptr<CounterSet> totals_;
};

} // namespace xrrl
