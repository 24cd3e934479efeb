#include "module/reply.hpp"

namespace xrrl {
namespace {

// In place: when Knot rebuilds a reply, it adds its EDNS options and a TSIG record once more.
void cut_down(knot_pkt_t &packet) noexcept
{
    packet.size = slip_in_place({packet.wire, packet.size}, SlipSignal::none);
    packet.parsed = 0;
    packet.sections[KNOT_ANSWER].count = 0;
    packet.sections[KNOT_AUTHORITY].count = 0;
}

// As Knot marks its own slips.
void mark_truncated(knot_pkt_t &packet) noexcept
{
    knot_wire_set_aa(packet.wire);
    knot_wire_set_tc(packet.wire);
}

// Knot's general way to write a record would be a quarter of a flood query's time in the hooks.
// Question::room has shown that this fits, and no recalled rcode is an extended one.
void finish_with_bare_opt(knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
{
    std::uint8_t *const record = packet.wire + packet.size;
    record[0] = 0;
    knot_wire_write_u16(record + 1, rrtype::opt);
    knot_wire_write_u16(record + 3, qdata.opt_rr.rclass);
    knot_wire_write_u32(record + 5, qdata.opt_rr.ttl);
    knot_wire_write_u16(record + 9, 0);
    packet.size += bare_opt_size;
    packet.opt_rr = &qdata.opt_rr;
    knot_wire_set_arcount(packet.wire, 1);
    knot_wire_set_rcode(packet.wire, static_cast<short>(qdata.rcode));
}

// mod-dnsproxy looks at nothing but the rcode in qdata, and would put a full answer in the place
// of a limited one. Where there is no such module the rcode stays, for mod-stats to count.
void hide_from_proxy(const Instance &instance, knotd_qdata_t &qdata, bool dropped) noexcept
{
    if (qdata.rcode != KNOT_RCODE_NXDOMAIN && qdata.rcode != KNOT_RCODE_REFUSED) {
        return;
    }
    if (dropped || instance.modules_of(name_from(knotd_qdata_zone_name(&qdata)))
                       .value_or(instance.neighbours)
                       .forwards) {
        qdata.rcode = KNOT_RCODE_NOERROR;
    }
}

} // namespace

knotd_state_t skip_lookup(const Recollection &recalled, knot_pkt_t &packet,
                          knotd_qdata_t &qdata) noexcept
{
    qdata.rcode = recalled.rcode;
    if (recalled.flow.kind != ResponseClass::error) {
        mark_truncated(packet);
    }
    // Unlike FAIL, these states let the remaining modules see the query.
    if (qdata.opt_rr.rrs.count == 0 || !edns_options(qdata).empty()) {
        return KNOTD_STATE_DONE;
    }
    finish_with_bare_opt(packet, qdata);
    return KNOTD_STATE_FINAL;
}

void keep_short(knot_pkt_t &packet, const knotd_qdata_t &qdata, std::uint32_t query_size) noexcept
{
    if (packet.size > query_size + slipped_size(packet, qdata).server_cookie_size) {
        cut_down(packet);
    }
}

knotd_state_t enforce(Verdict verdict, const Response &response, const Instance &instance,
                      knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
{
    hide_from_proxy(instance, qdata, verdict == Verdict::drop);
    if (verdict == Verdict::drop) {
        return KNOTD_STATE_NOOP;
    }
    if (verdict != Verdict::slip_unchanged && packet.size != response.slipped.size) {
        cut_down(packet);
    }
    if (verdict == Verdict::slip_truncated) {
        mark_truncated(packet);
    }
    // For later instances, which leave a slipped reply alone.
    packet.parsed = 0;
    qdata.err_truncated = true;
    return KNOTD_STATE_DONE;
}

} // namespace xrrl
