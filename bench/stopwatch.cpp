// mod-xrrl-stopwatch: times the modules that are listed between its two instances, inside knotd.
// With `lookup: on` in both, it times everything from the first hook to the last instead.
// For a server with one UDP worker.
#include "module/knot.hpp"
#include "rrl_core/system/system.hpp"

#if defined(__x86_64__)
#include <x86intrin.h>
#endif

namespace {

// Not clock_gettime() where there is a choice: that would warm the cache for a limiter that
// calls it too.
std::uint64_t ticks() noexcept
{
#if defined(__x86_64__)
    _mm_lfence();
    const std::uint64_t now = __rdtsc();
    _mm_lfence();
    return now;
#else
    return xrrl::clock_nanoseconds(CLOCK_MONOTONIC);
#endif
}

struct Watch {
    std::uint64_t started = 0;
    std::uint64_t query_ticks = 0;
    std::uint64_t total_ticks = 0;
    std::uint64_t queries = 0;
    double nanoseconds_per_tick = 0;
    // A query that took longer was interrupted.
    double longest_nanoseconds = 0;
};
Watch watch;

constexpr const char *role_item = "\004stop";
constexpr const char *lookup_item = "\006lookup";

knotd_state_t start(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                    knotd_mod_t * /*mod*/) noexcept
{
    watch.started = ticks();
    return state;
}

knotd_state_t stop_at_begin(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                            knotd_mod_t * /*mod*/) noexcept
{
    watch.query_ticks = ticks() - watch.started;
    return state;
}

knotd_state_t stop_at_end(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                          knotd_mod_t *mod) noexcept
{
    watch.query_ticks += ticks() - watch.started;
    if (static_cast<double>(watch.query_ticks) * watch.nanoseconds_per_tick <
        watch.longest_nanoseconds) {
        watch.total_ticks += watch.query_ticks;
        // Seldom, so that the host's counter code stays as cold as the limiter would find it.
        if (++watch.queries % 1024 == 0) {
            const double total =
                static_cast<double>(watch.total_ticks) * watch.nanoseconds_per_tick;
            knotd_mod_stats_store(mod, 0, 0, 0, static_cast<std::uint64_t>(total));
            knotd_mod_stats_store(mod, 0, 1, 0, watch.queries);
        }
    }
    watch.query_ticks = 0;
    return state;
}

void calibrate() noexcept
{
    const std::uint64_t first_tick = ticks();
    const std::uint64_t first = xrrl::clock_nanoseconds(CLOCK_MONOTONIC);
    const timespec pause{0, 20'000'000};
    nanosleep(&pause, nullptr);
    const std::uint64_t elapsed = xrrl::clock_nanoseconds(CLOCK_MONOTONIC) - first;
    watch.nanoseconds_per_tick =
        static_cast<double>(elapsed) / static_cast<double>(ticks() - first_tick);
}

int load(knotd_mod_t *mod) noexcept
{
    const bool stops = knotd_conf_mod(mod, role_item).single.boolean;
    if (stops) {
        calibrate();
        knotd_mod_stats_add(mod, "nanoseconds", 1, nullptr);
        knotd_mod_stats_add(mod, "queries", 1, nullptr);
    }
    const bool with_lookup = knotd_conf_mod(mod, lookup_item).single.boolean;
    watch.longest_nanoseconds = with_lookup ? 1'000'000 : 50'000;
    if (with_lookup) {
        return stops ? knotd_mod_hook(mod, KNOTD_STAGE_END, stop_at_end)
                     : knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, start);
    }
    knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, stops ? stop_at_begin : start);
    return knotd_mod_hook(mod, KNOTD_STAGE_END, stops ? stop_at_end : start);
}

const yp_item_t schema[] = {
    {.name = role_item, .type = YP_TBOOL}, {.name = lookup_item, .type = YP_TBOOL}, {}};

} // namespace

extern "C" const knotd_mod_api_t knotd_mod_api = {.version = KNOTD_MOD_ABI_VERSION,
                                                  .name = "mod-xrrl-stopwatch",
                                                  .flags = KNOTD_MOD_FLAG_SCOPE_GLOBAL,
                                                  .load = load,
                                                  .config = schema};
