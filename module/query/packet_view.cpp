#include "module/query/packet_view.hpp"

namespace xrrl {

std::span<const knot_rrset_t> PacketView::authority() const noexcept
{
    const knot_pktsection_t &section = packet_.sections[KNOT_AUTHORITY];
    if (section.count == 0) {
        return {};
    }
    return {packet_.rr + section.pos, section.count};
}

Answer PacketView::unusual_answer(bool built_for_query) const noexcept
{
    const knot_rrset_t &record = packet_.rr[0];
    // CHAOS answers are built for each query too, and so are mod-alias's for names of the zone.
    if (built_for_query &&
        (zone().empty() ||
         knot::find_in_zone(&qdata_, query_name().data(), record.type) > Existence::no_name)) {
        return {record.type};
    }
    // Knot hides a wildcard CNAME's owner unless the query was for a CNAME or ANY. Those must not
    // get a second account.
    if (built_for_query || record.type == rrtype::cname) {
        return {record.type, Origin::made_up};
    }
    const Name owner = name_from(record.owner);
    return is_wildcard(owner) ? Answer{record.type, Origin::wildcard, owner.subspan(2)}
                              : Answer{record.type, Origin::owner, owner};
}

Name PacketView::delegation() const noexcept
{
    const auto records = authority();
    if (knot_wire_get_aa(packet_.wire) != 0) {
        return {};
    }
    if (records.empty()) {
        // The NS records did not fit, so there is no telling which delegation it was.
        return knot_wire_get_tc(packet_.wire) != 0 ? zone() : Name{};
    }
    return rrtype::is_delegation(records[0].type) ? name_from(records[0].owner) : Name{};
}

Existence PacketView::query_name_existence() const noexcept
{
    // The zone knows better than the proof: an online signer makes up a denial for every name.
    if (!query_name().empty()) {
        if (const Existence existence =
                knot::find_in_zone(&qdata_, query_name().data(), rrtype::soa);
            existence != Existence::unknown) {
            return existence == Existence::no_name ? Existence::no_name : Existence::name_exists;
        }
    }
    Denial denial(query_name(), knot_pkt_qtype(qdata_.query));
    for (const knot_rrset_t &record : authority()) {
        if (record.type == rrtype::nsec || record.type == rrtype::nsec3) {
            const Bytes rdata(record.rrs.rdata->data, record.rrs.rdata->len);
            if (record.type == rrtype::nsec) {
                denial.add_nsec(name_from(record.owner), rdata);
            } else {
                denial.add_nsec3(rdata);
            }
        }
    }
    return denial.conclude(knot_wire_get_tc(packet_.wire) != 0);
}

} // namespace xrrl
