// mod-steady-signer: makes each of a zone's answers take 200 us of the processor's time. A real
// signer's speed varies twofold on a shared machine, which hides what a test has to see.
#include "module/knot.hpp"
#include "rrl_core/system/system.hpp"

namespace {

knotd_state_t take_time(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t * /*qdata*/,
                        knotd_mod_t * /*mod*/) noexcept
{
    const xrrl::Nanos end = xrrl::system_clock.cpu() + 200 * xrrl::one_microsecond;
    while (xrrl::system_clock.cpu() < end) {
    }
    return state;
}

// As with a signer, a query that has been refused does not get here.
int load(knotd_mod_t *mod) noexcept
{
    return knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, take_time);
}

} // namespace

extern "C" const knotd_mod_api_t knotd_mod_api = {
    .version = KNOTD_MOD_ABI_VERSION,
    .name = "mod-steady-signer",
    .flags = static_cast<knotd_mod_flag_t>(KNOTD_MOD_FLAG_SCOPE_ZONE | KNOTD_MOD_FLAG_OPT_CONF),
    .load = load};
