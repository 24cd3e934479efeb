// Knot's finished response, presented to the core's classifier.
#pragma once

#include "module/knot.hpp"
#include "rrl_core/dns/slip.hpp"

namespace xrrl {

// The names in Knot's zones and record sets are never compressed.
[[gnu::always_inline]] inline Name name_from(const knot_dname_t *name) noexcept
{
    if (name == nullptr) {
        return {};
    }
    const knot_dname_t *label = name;
    while (*label != 0) {
        label += *label + 1;
    }
    return {name, label + 1};
}

// This is empty if the query is for none of Knot's zones.
inline Name zone_name(knotd_qdata_t &qdata) noexcept
{
    return name_from(knotd_qdata_zone_name(&qdata));
}

// The name is empty after a parse error.
inline Name question_name(const knot_pkt_t &query) noexcept
{
    return {query.lower_qname, query.qname_size};
}

// The options in the response's OPT. There are none without EDNS.
inline Bytes edns_options(const knotd_qdata_t &qdata) noexcept
{
    const knot_rdataset_t &opt = qdata.opt_rr.rrs;
    return opt.count != 0 ? Bytes(opt.rdata->data, opt.rdata->len) : Bytes{};
}

// The size of the response's header, question and OPT, without the OPT's options.
inline std::uint32_t bare_size(const knot_pkt_t &packet, const knotd_qdata_t &qdata) noexcept
{
    return static_cast<std::uint32_t>(header_size + knot_pkt_question_size(&packet)) +
           (qdata.opt_rr.rrs.count != 0 ? bare_opt_size : 0);
}

// A ResponseView. It reads the record sets that the packet was built from, which still show the
// wildcard that the wire format hides.
class PacketView {
    // flow_of() makes the flow in its place, which spares a copy.
    [[gnu::always_inline]] [[nodiscard]] Response with_flow(const auto &flow_of) const noexcept
    {
        return {.flow = flow_of(),
                .size = static_cast<std::uint32_t>(packet_.size),
                .bare_size = bare_size(packet_, qdata_),
                .has_records = has_answer(),
                .query_name = query_name(),
                .edns_options = edns_options(qdata_)};
    }

public:
    PacketView(const knot_pkt_t &packet, knotd_qdata_t &qdata) noexcept
        : packet_(packet), qdata_(qdata)
    {
    }

    [[gnu::always_inline]] [[nodiscard]] Response response() noexcept
    {
        return with_flow([this]() __attribute__((always_inline)) { return classify(*this); });
    }
    // The same without a flow, for a reply that has no records.
    [[gnu::always_inline]] [[nodiscard]] Response bare() const noexcept
    {
        return with_flow([] { return Flow{}; });
    }

    [[nodiscard]] std::uint16_t rcode() const noexcept { return qdata_.rcode; }
    [[nodiscard]] Name query_name() const noexcept { return question_name(*qdata_.query); }
    [[nodiscard]] Name zone() const noexcept { return zone_name(qdata_); }
    [[nodiscard]] bool has_answer() const noexcept
    {
        return packet_.sections[KNOT_ANSWER].count != 0;
    }

    [[nodiscard]] Answer first_answer() const noexcept
    {
        // The answer section comes first.
        return is_query_names_own() ? Answer{packet_.rr[0].type}
                                    : unusual_answer(is_built_for_query());
    }

    [[nodiscard]] Name delegation() const noexcept;
    [[nodiscard]] Existence query_name_existence() const noexcept;

private:
    [[nodiscard]] bool is_built_for_query() const noexcept
    {
        return (packet_.rr_info[0].flags & KNOT_PF_FREE) != 0;
    }
    [[nodiscard]] bool is_query_names_own() const noexcept
    {
        const knot_rrset_t &record = packet_.rr[0];
        const bool wildcard = record.owner[0] == 1 && record.owner[1] == '*';
        return !is_built_for_query() && !wildcard && record.type != rrtype::dname;
    }
    [[nodiscard]] Answer unusual_answer(bool built_for_query) const noexcept;
    [[nodiscard]] std::span<const knot_rrset_t> authority() const noexcept;

    const knot_pkt_t &packet_;
    knotd_qdata_t &qdata_;
};

} // namespace xrrl
