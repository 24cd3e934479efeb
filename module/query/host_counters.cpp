#include "module/query/host_counters.hpp"

namespace xrrl {
namespace {

// Knot frees the result.
char *limit_name(std::uint32_t index, std::uint32_t /*count*/) noexcept
{
    return strdup(limit_names[index]);
}

} // namespace

HostCounters::HostCounters(knotd_mod_t *mod, bool is_global, CompiledConfig &compiled)
    : mod_(mod), has_own_totals_(is_global),
      totals_(has_own_totals_ ? std::make_shared<CounterSet>(knotd_mod_threads(mod))
                              : compiled.resources.counters->common)
{
    compiled.resources.counters->add(totals_);
}

void HostCounters::declare(knotd_mod_t *mod)
{
    for (std::size_t index = 0; index < counter_names.size(); ++index) {
        const bool has_parts = static_cast<Counter>(index) == Counter::limited;
        if (knotd_mod_stats_add(mod, counter_names[index], has_parts ? limit_count : 1,
                                has_parts ? limit_name : nullptr) != KNOT_EOK) {
            throw std::bad_alloc();
        }
    }
}

} // namespace xrrl
