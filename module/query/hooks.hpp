// The packet path: what Knot calls for each query.
#pragma once

#include "module/load/instance.hpp"

namespace xrrl {

// One instance's BEGIN and END hooks.
knotd_state_t begin_query(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                          knotd_mod_t *mod) noexcept;
knotd_state_t end_query(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                        knotd_mod_t *mod) noexcept;

// A global instance's hooks, which call the two above unless the query's zone overrides it.
knotd_state_t begin_unless_overridden(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                                      knotd_mod_t *mod) noexcept;
knotd_state_t end_unless_overridden(knotd_state_t state, knot_pkt_t *packet, knotd_qdata_t *qdata,
                                    knotd_mod_t *mod) noexcept;

} // namespace xrrl
