#include "module/query/zone_lookup.hpp"

namespace xrrl {
namespace {

// The option is in the response's OPT only where Knot is set to use it.
std::uint64_t digest_of(const knot_edns_client_subnet_t *subnet) noexcept
{
    if (subnet == nullptr) {
        return 0;
    }
    const Address address = Address::from_ipv6_bytes(subnet->address);
    return scramble(scramble(address.high + subnet->family) ^ address.low) + subnet->source_len;
}

// Under a DNAME each name leads somewhere else. That makes no difference only if it leads out of
// the zone, and until the new name is too long.
std::uint8_t longest_name_under(const knot_rrset_t &dname, Name zone) noexcept
{
    const Name target = name_from(knot_dname_target(dname.rrs.rdata));
    if (same_name(target, zone) || is_below(target, zone) || is_below(zone, target)) {
        return 0;
    }
    return static_cast<std::uint8_t>(
        std::min(max_name_size, max_name_size - target.size() + name_from(dname.owner).size()));
}

std::size_t size_without_records(const knot_pkt_t &packet, const knotd_qdata_t &qdata) noexcept
{
    return bare_size(packet, qdata) + edns_options(qdata).size();
}

Name key_of(const knot_pkt_t &query) noexcept
{
    return query.tsig_rr != nullptr ? name_from(query.tsig_rr->owner) : Name{};
}

} // namespace

Question ZoneLookup::question() const noexcept
{
    const knot_pkt_t &query = *qdata_.query;
    const Name name = question_name(query);
    const std::size_t bare =
        std::min<std::size_t>(size_without_records(packet_, qdata_), packet_.max_size);
    // With mod-cookies, a query with a cookie is exempt or an error, and neither is remembered. So
    // keeping such queries apart keeps the exemption, wherever that module is listed.
    const bool has_cookie = knot_pkt_edns_option(&query, KNOT_EDNS_OPTION_COOKIE) != nullptr;
    constexpr std::uint32_t de_flag = 1 << 13;
    const bool wants_deleg = query.opt_rr != nullptr && (query.opt_rr->ttl & de_flag) != 0;
    return {.name = name,
            .type = knot_pkt_qtype(&query),
            .zone_size = static_cast<std::uint8_t>(std::min(zone_name(qdata_).size(), name.size())),
            .is_ordinary = qdata_.type == KNOTD_QUERY_TYPE_NORMAL,
            .dnssec = knot_pkt_has_dnssec(&query),
            .variant = std::uint64_t{knot_pkt_qclass(&query)} << 2 | (wants_deleg ? 2U : 0U) |
                       (has_cookie ? 1U : 0U),
            .subnet = digest_of(qdata_.ecs),
            .key = key_of(query),
            .bare_size = static_cast<std::uint16_t>(bare),
            .room = static_cast<std::uint16_t>(packet_.max_size - bare)};
}

LookupResult ZoneLookup::result() const noexcept
{
    const Name zone = zone_name(qdata_);
    const std::optional<ModuleTraits> modules = instance_.modules_of(zone);
    const bool under_dname =
        packet_.sections[KNOT_ANSWER].count != 0 && packet_.rr[0].type == rrtype::dname;
    // Knot 3.2 answers an unknown key with a TSIG record, which is not remembered.
    const bool plain_denial = qdata_.rcode == KNOT_RCODE_NOTAUTH && qdata_.rcode_tsig == 0;
    const bool same_for_neighbours =
        !knot::lookup_checks_catalog_acl || (modules && !modules->is_catalog);
    return {.repeatable = packet_.parsed == 0 && same_for_neighbours &&
                          (qdata_.query->tsig_rr == nullptr || plain_denial),
            .from_zone_alone = modules && !modules->makes_up_answers,
            .truncated = knot_wire_get_tc(packet_.wire) != 0,
            .rcode = qdata_.rcode,
            .records_size = static_cast<std::uint16_t>(
                packet_.size - std::min(packet_.size, size_without_records(packet_, qdata_))),
            .longest_sibling = under_dname ? longest_name_under(packet_.rr[0], zone)
                                           : std::uint8_t{max_name_size}};
}

// Knot's workers read the configuration too. For an item of one value that takes no lock and no
// memory.
bool ZoneLookup::may_know_key(Name key) const noexcept
{
    knot_dname_storage_t lower;
    knot_dname_copy_lower(lower, key.data());
    const knotd_conf_t id = id_of({lower, key.size()});
    return knotd_conf(instance_.module.mod, "\003key", "\002id", &id).count != 0;
}

} // namespace xrrl
