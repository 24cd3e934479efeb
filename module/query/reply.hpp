// Makes Knot's reply what the core has decided.
#pragma once

#include "module/load/instance.hpp"

namespace xrrl {

// Before the lookup: a reply without records takes the place of the recalled response.
knotd_state_t skip_lookup(const CachedResponse &recalled, knot_pkt_t &packet,
                          knotd_qdata_t &qdata) noexcept;

// Before the lookup: refuses the query for overload, with a truncated reply that may yet be
// dropped. Unlike any other state, FAIL skips the remaining BEGIN hooks, of which mod-dnsproxy's
// would forward the query.
inline knotd_state_t fail_for_overload(knotd_qdata_t &qdata) noexcept
{
    qdata.err_truncated = true;
    qdata.rcode = KNOT_RCODE_NOERROR;
    return KNOTD_STATE_FAIL;
}
// After it: makes that reply no longer than its query.
knotd_state_t finish_overload_reply(knot_pkt_t &packet, knotd_qdata_t &qdata,
                                    std::uint32_t query_size) noexcept;

// Whether the stand-in is still there: a later module may have failed or forwarded the query.
inline bool still_stands_in(const CachedResponse &recalled, const knot_pkt_t &packet,
                            const knotd_qdata_t &qdata) noexcept
{
    return qdata.rcode == recalled.rcode && packet.parsed == 0 && packet.rrset_count <= 1;
}

// Tells whether a rate limiter or mod-noudp has slipped it. The latter begins no authority section.
// The flag alone proves nothing: Knot's own limiter sets it in a dry run too, and mod-dnsproxy
// leaves it set when it replaces the packet.
inline bool was_slipped(const knot_pkt_t &packet, const knotd_qdata_t &qdata) noexcept
{
    const bool marked = qdata.err_truncated ||
                        (knot_wire_get_tc(packet.wire) != 0 && knot_wire_get_aa(packet.wire) == 0 &&
                         packet.sections[KNOT_AUTHORITY].pkt == nullptr);
    return marked && packet.parsed == 0 && knot_wire_get_ancount(packet.wire) == 0 &&
           knot_wire_get_nscount(packet.wire) == 0;
}

// Strips a reply without records of whatever makes it longer than its query.
void keep_short(knot_pkt_t &packet, knotd_qdata_t &qdata, std::uint32_t query_size) noexcept;

// For any verdict but `send`.
knotd_state_t enforce(Verdict verdict, const Instance &instance, knot_pkt_t &packet,
                      knotd_qdata_t &qdata) noexcept;

} // namespace xrrl
