// What a host has to tell the core, for it to refuse a query before the lookup.
#pragma once

#include "rrl_core/dns/classify.hpp"

namespace xrrl {

// All that a response depends on, but for the client and the zone's content.
struct Question {
    // In lower case. Empty if the query is not for a lookup in one of the host's zones.
    Name name;
    std::uint16_t type = 0;
    // The zone is this much of the name's end.
    std::uint8_t zone_size = 0;
    // Anything else, such as the class and the DO bit. Only compared.
    std::uint64_t variant = 0;
    // A digest of the client subnet option, if the host heeds that.
    std::uint64_t subnet = 0;
    // The name of the TSIG key, if it is signed.
    Name key;
    // The response without its records, and how many bytes of records the buffer takes.
    std::uint16_t bare_size = 0;
    std::uint16_t room = 0;
};

// How the lookup of a question came out.
struct LookupResult {
    // Asked again, it would come out the same.
    bool repeatable = false;
    // The zone's records are all that decided: no client's address, and nothing made up by a
    // module.
    bool from_zone_alone = false;
    bool truncated = false;
    std::uint16_t rcode = 0;
    std::uint16_t records_size = 0;
    // Other missing names beside this one come out the same, up to this size.
    std::uint8_t longest_sibling = max_name_size;
};

// As much of a query as tells what it will cost.
struct Errand {
    // In lower case. Empty for a transfer, NOTIFY, UPDATE or malformed query.
    Name name;
    // Empty if the name is in none of the host's zones.
    Name zone;
    bool dnssec = false;
    // The name of the TSIG key, if it is signed.
    Name key;
};

// One query's lookup. It is consulted only for a network that is being limited, and on a worker
// that is strained.
class Lookup {
public:
    // Before the lookup.
    [[nodiscard]] virtual Question question() const noexcept = 0;
    [[nodiscard]] virtual Errand errand() const noexcept = 0;
    // After it.
    [[nodiscard]] virtual LookupResult result() const noexcept = 0;

    // An exact search of the question's zone, blind to wildcards and delegations.
    [[nodiscard]] virtual Existence find(Name name, std::uint16_t type) const noexcept = 0;
    // False only if the host is sure to have no such TSIG key.
    [[nodiscard]] virtual bool may_know_key(Name key) const noexcept = 0;

protected:
    ~Lookup() = default;
};

} // namespace xrrl
