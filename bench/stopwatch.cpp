// mod-xrrl-stopwatch: times each query inside knotd, from the BEGIN hook of its first instance to
// the END hook of its second. For a server with one UDP worker.
#include "module/knot.hpp"
#include "rrl_core/system/system.hpp"

#include <algorithm>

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
    std::uint64_t total_ticks = 0;
    std::uint64_t queries = 0;
    double nanoseconds_per_tick = 0;
    double usual_ticks = 0;
    bool only_drops = false;
};
Watch watch;

constexpr const char *role_item = "\004stop";
// With this, it times only the queries that are dropped.
constexpr const char *drops_item = "\005drops";

knotd_state_t start(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                    knotd_mod_t * /*mod*/) noexcept
{
    watch.started = ticks();
    return state;
}

knotd_state_t stop(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                   knotd_mod_t *mod) noexcept
{
    const std::uint64_t elapsed = ticks() - watch.started;
    if (watch.only_drops && state != KNOTD_STATE_NOOP) {
        return state;
    }
    // A query that took far longer than usual was interrupted, and would drown a hundred others.
    const double usual = watch.usual_ticks;
    const double longest = 8 * usual + 20'000 / watch.nanoseconds_per_tick;
    watch.usual_ticks += (std::min(static_cast<double>(elapsed), longest) - usual) / 64;
    if (static_cast<double>(elapsed) < longest) {
        watch.total_ticks += elapsed;
        // Seldom, so that the host's counter code stays as cold as the limiter would find it.
        if (++watch.queries % 1024 == 0) {
            const double total =
                static_cast<double>(watch.total_ticks) * watch.nanoseconds_per_tick;
            knotd_mod_stats_store(mod, 0, 0, 0, static_cast<std::uint64_t>(total));
            knotd_mod_stats_store(mod, 0, 1, 0, watch.queries);
        }
    }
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
        watch.only_drops = knotd_conf_mod(mod, drops_item).single.boolean;
        knotd_mod_stats_add(mod, "nanoseconds", 1, nullptr);
        knotd_mod_stats_add(mod, "queries", 1, nullptr);
    }
    return stops ? knotd_mod_hook(mod, KNOTD_STAGE_END, stop)
                 : knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, start);
}

const yp_item_t schema[] = {
    {.name = role_item, .type = YP_TBOOL}, {.name = drops_item, .type = YP_TBOOL}, {}};

} // namespace

extern "C" const knotd_mod_api_t knotd_mod_api = {.version = KNOTD_MOD_ABI_VERSION,
                                                  .name = "mod-xrrl-stopwatch",
                                                  .flags = KNOTD_MOD_FLAG_SCOPE_GLOBAL,
                                                  .load = load,
                                                  .config = schema};
