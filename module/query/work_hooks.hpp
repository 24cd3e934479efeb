// time-rate-limit: what Knot calls around its work for a connection.
#pragma once

#include "module/knot.hpp"

namespace xrrl {

// Whether Knot listens for TLS or QUIC, and lets a module see their handshakes. Elsewhere the hooks
// would only cost each UDP query time.
bool serves_handshakes(knotd_mod_t *mod) noexcept;

// Returns a KNOT_E* code.
int add_work_hooks(knotd_mod_t *mod) noexcept;

} // namespace xrrl
