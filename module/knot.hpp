// Knot's module API for C++, and every difference between Knot 3.2 and 3.6.
#pragma once

extern "C" {
#include <knot/module.h>
#include <libknot/version.h>
#ifdef XRRL_SEES_QUIC_HANDSHAKES
#include <libknot/quic/quic_conn.h>
#endif
}

#include "rrl_core/dns/lookup.hpp"

// 400 is Knot 3.2, 500 is 3.3, 600 is 3.4 to 3.6.
#if KNOTD_MOD_ABI_VERSION < 400
#error "xrrl needs Knot DNS 3.2 or later"
#endif

namespace xrrl::knot {

#if KNOTD_MOD_ABI_VERSION >= 600

inline constexpr bool has_protocol_hooks = true;

// Knot has checked the ACL, and the MAC if there is one.
inline bool may_be_authorized(const knotd_qdata_params_t &params) noexcept
{
    return (params.flags & KNOTD_QUERY_FLAG_AUTHORIZED) != 0;
}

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
        End(*params, self, may_be_authorized(*params));
        return state;
    };
    const int status = knotd_mod_proto_hook(mod, KNOTD_STAGE_PROTO_BEGIN, begin);
    return status != KNOT_EOK ? status : knotd_mod_proto_hook(mod, KNOTD_STAGE_PROTO_END, end);
}

#else

inline constexpr bool has_protocol_hooks = false;

inline bool may_be_authorized(const knotd_qdata_params_t & /*params*/) noexcept
{
    return true;
}

template <auto Begin, auto End>
int add_protocol_hooks(knotd_mod_t * /*mod*/) noexcept
{
    return KNOT_ENOTSUP;
}

#endif

// From 3.5.2 a catalog zone's ACL is checked in the lookup, and no longer before the hooks. A
// module built for 3.5.0 also loads there.
inline constexpr bool lookup_checks_catalog_acl = KNOT_VERSION_HEX >= 0x030500;

// Only inside a query's hooks: around them, the connection may be another's or freed.
inline bool has_quic_handshake([[maybe_unused]] const knotd_qdata_params_t &params) noexcept
{
#ifdef XRRL_SEES_QUIC_HANDSHAKES
    return params.quic_conn != nullptr &&
           (params.quic_conn->flags & KNOT_QUIC_CONN_HANDSHAKE_DONE) != 0;
#else
    return false;
#endif
}

// A template, so that it compiles where Knot has no such call, as before 3.3.5.
template <class QueryData>
Existence find_in_zone(QueryData *qdata, const knot_dname_t *name, std::uint16_t type) noexcept
{
    knot_rrset_t found;
    if constexpr (requires { knotd_qdata_zone_rrset(qdata, nullptr, name, type, &found); }) {
        switch (knotd_qdata_zone_rrset(qdata, nullptr, name, type, &found)) {
        case KNOT_EOK:
            return found.rrs.count != 0 ? Existence::type_exists : Existence::name_exists;
        case KNOT_ENORECORD:
            return Existence::name_exists;
        case KNOT_ENONODE:
            return Existence::no_name;
        default:
            break;
        }
    }
    return Existence::unknown;
}

} // namespace xrrl::knot
