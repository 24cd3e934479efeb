// Knot's module API for C++, and every difference between Knot 3.2 and 3.5.
#pragma once

extern "C" {
#include <knot/module.h>
}

// 400 is Knot 3.2, 500 is 3.3, 600 is 3.4 and 3.5.
#if KNOTD_MOD_ABI_VERSION < 400
#error "xrrl needs Knot DNS 3.2 or later"
#endif

namespace xrrl::knot {

#if KNOTD_MOD_ABI_VERSION >= 600

inline constexpr bool has_protocol_hooks = true;

// `Begin` returns whether to serve the client.
template <bool (*Begin)(const knotd_qdata_params_t &, knotd_mod_t *) noexcept,
          void (*End)(const knotd_qdata_params_t &, knotd_mod_t *, bool authorized) noexcept>
int add_protocol_hooks(knotd_mod_t *mod) noexcept
{
    const auto begin = [](knotd_proto_state_t state, knotd_qdata_params_t *params,
                          knotd_mod_t *self) {
        return state == KNOTD_PROTO_STATE_PASS && Begin(*params, self) ? state
                                                                       : KNOTD_PROTO_STATE_BLOCK;
    };
    const auto end = [](knotd_proto_state_t state, knotd_qdata_params_t *params,
                        knotd_mod_t *self) {
        End(*params, self, (params->flags & KNOTD_QUERY_FLAG_AUTHORIZED) != 0);
        return state;
    };
    const int status = knotd_mod_proto_hook(mod, KNOTD_STAGE_PROTO_BEGIN, begin);
    return status != KNOT_EOK ? status : knotd_mod_proto_hook(mod, KNOTD_STAGE_PROTO_END, end);
}

// KNOT_ENONODE if the zone has no such name, KNOT_ENOTSUP if the host cannot say.
inline int look_up_name(knotd_qdata_t *qdata, const knot_dname_t *name) noexcept
{
    knot_rrset_t ignored;
    const int status = knotd_qdata_zone_rrset(qdata, nullptr, name, KNOT_RRTYPE_SOA, &ignored);
    if (status == KNOT_EOK || status == KNOT_ENORECORD) {
        return KNOT_EOK;
    }
    return status == KNOT_ENONODE ? status : KNOT_ENOTSUP;
}

#else

inline constexpr bool has_protocol_hooks = false;

template <auto Begin, auto End>
int add_protocol_hooks(knotd_mod_t * /*mod*/) noexcept
{
    return KNOT_ENOTSUP;
}

inline int look_up_name(knotd_qdata_t * /*qdata*/, const knot_dname_t * /*name*/) noexcept
{
    return KNOT_ENOTSUP;
}

#endif

} // namespace xrrl::knot
