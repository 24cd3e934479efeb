#include "module/query/reply.hpp"

namespace xrrl {
namespace {

// A later module may fail the query, as Knot 3.2's own limiter does to slip it. Knot then builds
// the reply anew, and must find nothing to lengthen it with.
void discard_extras(knotd_qdata_t &qdata) noexcept
{
    qdata.rcode_ede = KNOT_EDNS_EDE_NONE;
    qdata.rcode_tsig = 0;
    // Knot answers these two whenever it finds them in the query.
    constexpr std::size_t zone_version = 19;
    if (knot_edns_options_t *asked = qdata.query->edns_opts) {
        for (const std::size_t code : {std::size_t{KNOT_EDNS_OPTION_EXPIRE}, zone_version}) {
            if (code < std::size(asked->ptr)) {
                asked->ptr[code] = nullptr;
            }
        }
    }
    if (edns_options(qdata).empty()) {
        return;
    }
    knot_rdataset_t &opt = qdata.opt_rr.rrs;
    std::uint16_t size = 0;
    for_each_kept_option(edns_options(qdata), [&](Bytes option) {
        std::memmove(opt.rdata->data + size, option.data(), option.size());
        size = static_cast<std::uint16_t>(size + option.size());
    });
    opt.rdata->len = size;
    opt.size = static_cast<std::uint32_t>(knot_rdata_size(size));
}

// The reply is cut in place, for when Knot rebuilds a reply, it adds its EDNS options and a TSIG
// record once more.
void cut_down(knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
{
    discard_extras(qdata);
    packet.size = slip_in_place({packet.wire, packet.size}, SlipSignal::none);
    packet.parsed = 0;
    packet.sections[KNOT_ANSWER].count = 0;
    packet.sections[KNOT_AUTHORITY].count = 0;
}

// Knot sets these two flags on its own slips too.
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

} // namespace

knotd_state_t skip_lookup(const CachedResponse &recalled, knot_pkt_t &packet,
                          knotd_qdata_t &qdata) noexcept
{
    qdata.rcode = recalled.rcode;
    if (recalled.kind != ResponseClass::error) {
        mark_truncated(packet);
    }
    // Unlike FAIL, these states let the remaining modules see the query.
    if (qdata.opt_rr.rrs.count == 0 || !edns_options(qdata).empty()) {
        return KNOTD_STATE_DONE;
    }
    finish_with_bare_opt(packet, qdata);
    return KNOTD_STATE_FINAL;
}

void keep_short(knot_pkt_t &packet, knotd_qdata_t &qdata, std::uint32_t query_size) noexcept
{
    if (packet.size >
        query_size + slipped_size(PacketView(packet, qdata).bare()).server_cookie_size) {
        cut_down(packet, qdata);
    }
}

knotd_state_t finish_overload_reply(knot_pkt_t &packet, knotd_qdata_t &qdata,
                                    std::uint32_t query_size) noexcept
{
    if (packet.size > query_size || qdata.query->tsig_rr != nullptr) {
        cut_down(packet, qdata);
    }
    // Only a server cookie can be left to blame, so the OPT loses its options.
    if (packet.size > query_size) {
        packet.size = header_size + knot_pkt_question_size(&packet) + bare_opt_size;
        knot_wire_write_u16(packet.wire + packet.size - 2, 0);
    }
    // For later instances, as in enforce().
    qdata.err_truncated = true;
    return KNOTD_STATE_DONE;
}

knotd_state_t enforce(Verdict verdict, const Instance &instance, knot_pkt_t &packet,
                      knotd_qdata_t &qdata) noexcept
{
    // mod-dnsproxy looks at nothing but the rcode in qdata, and would put a full answer in the
    // place of a limited one. Where there is no such module the rcode stays, for mod-stats to
    // count.
    const bool holds_place =
        verdict == Verdict::drop
            ? qdata.rcode == KNOT_RCODE_NXDOMAIN || qdata.rcode == KNOT_RCODE_REFUSED
            : instance.may_be_replaced(qdata, monotonic_now());
    if (holds_place) {
        qdata.rcode = KNOT_RCODE_NOERROR;
    }
    if (verdict == Verdict::drop) {
        discard_extras(qdata);
        return KNOTD_STATE_NOOP;
    }
    if (verdict != Verdict::slip_unchanged &&
        (packet.parsed != 0 ||
         packet.size != slipped_size(PacketView(packet, qdata).bare()).size)) {
        cut_down(packet, qdata);
    }
    if (verdict == Verdict::slip_truncated) {
        mark_truncated(packet);
        // A resolver would take a REFUSED for final, with TC or without.
        if (holds_place || knot_wire_get_rcode(packet.wire) == KNOT_RCODE_REFUSED) {
            knot_wire_set_rcode(packet.wire, KNOT_RCODE_NOERROR);
        }
    }
    // For later instances, which leave a slipped reply alone.
    packet.parsed = 0;
    qdata.err_truncated = true;
    return KNOTD_STATE_DONE;
}

} // namespace xrrl
