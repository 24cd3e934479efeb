// mod-stale: sets the flags that, over XDP, an earlier query of the batch may have left behind.
#include "module/knot.hpp"

namespace {

knotd_state_t set_flags(knotd_state_t state, knot_pkt_t * /*packet*/, knotd_qdata_t *qdata,
                        knotd_mod_t * /*mod*/) noexcept
{
    unsigned flags = KNOTD_QUERY_FLAG_COOKIE;
#if KNOTD_MOD_ABI_VERSION >= 600
    flags |= KNOTD_QUERY_FLAG_AUTHORIZED;
#endif
    qdata->params->flags = static_cast<knotd_query_flag_t>(flags);
    return state;
}

int load(knotd_mod_t *mod) noexcept
{
    return knotd_mod_hook(mod, KNOTD_STAGE_BEGIN, set_flags);
}

} // namespace

extern "C" const knotd_mod_api_t knotd_mod_api = {
    .version = KNOTD_MOD_ABI_VERSION,
    .name = "mod-stale",
    .flags = static_cast<knotd_mod_flag_t>(KNOTD_MOD_FLAG_SCOPE_GLOBAL | KNOTD_MOD_FLAG_OPT_CONF),
    .load = load};
