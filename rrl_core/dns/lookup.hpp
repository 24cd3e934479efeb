// What a host has to tell the core, for it to refuse a query before the lookup.
#pragma once

#include "rrl_core/dns/classify.hpp"

#include <array>

namespace xrrl {

// All that a response depends on, but for the client and the zone's content.
struct Question {
    [[nodiscard]] Name zone() const noexcept { return name.last(zone_size); }

    // The name is in lower case, and empty if the query is malformed.
    Name name;
    std::uint16_t type = 0;
    // The zone is this much of the name's end. It is 0 if the name is in none of the host's zones.
    std::uint8_t zone_size = 0;
    // The flag is false for a transfer, NOTIFY or UPDATE.
    bool is_ordinary = true;
    bool dnssec = false;
    // Anything else that matters, such as the class. It is only compared.
    std::uint64_t variant = 0;
    // A digest of the client subnet option, if the host heeds that.
    std::uint64_t subnet = 0;
    // The name of the TSIG key, if the query is signed.
    Name key;
    // The size of the response without its records, and the bytes of records that would fit.
    std::uint16_t bare_size = 0;
    std::uint16_t room = 0;
};

struct LookupResult {
    // The same question would have the same result again.
    bool repeatable = false;
    // Only the zone's records decided: no client's address, and nothing that a module made up.
    bool from_zone_alone = false;
    bool truncated = false;
    std::uint16_t rcode = 0;
    std::uint16_t records_size = 0;
    // Other missing names beside this one have the same result, if they are no longer than this.
    std::uint8_t longest_sibling = max_name_size;
};

// The queries that wait at a socket. It is all zeroes if the host cannot tell.
struct QueueState {
    std::uint32_t length = 0;
    // If this is 0, the length shows only whether any query waits.
    std::uint32_t capacity = 0;
    // The count moves when queries are lost. It may wrap round.
    std::uint32_t lost = 0;
};

// `statistics` is the kernel's struct xdp_statistics. A full ring shows there as an empty fill
// ring. Only in copy mode does it count as a drop too. A card that could take more frames than
// there are counts the same while nothing waits.
inline QueueState xdp_queue_state(const std::array<std::uint64_t, 6> &statistics,
                                  bool is_readable) noexcept
{
    enum Statistic : std::uint8_t { dropped = 0, ring_full = 3, fill_ring_empty = 4 };
    return {.length = is_readable ? 1U : 0U,
            .lost = static_cast<std::uint32_t>(statistics[dropped] + statistics[ring_full] +
                                               statistics[fill_ring_empty])};
}

// The host's view of one query. It is consulted only for a network that is being limited, and for
// a zone whose answers are costly.
class Lookup {
public:
    [[nodiscard]] virtual Question question() const noexcept = 0;
    // The result exists only after the lookup.
    [[nodiscard]] virtual LookupResult result() const noexcept = 0;

    // An exact search of the question's zone, blind to wildcards and delegations.
    [[nodiscard]] virtual Existence find(Name name, std::uint16_t type) const noexcept = 0;
    // The result is false only if the host is sure to have no such TSIG key.
    [[nodiscard]] virtual bool may_know_key(Name key) const noexcept = 0;
    // The zone's missing names may go to another server.
    [[nodiscard]] virtual bool may_forward() const noexcept = 0;

    // socket() and queue() are for UDP. A socket is any number that tells the worker's sockets
    // apart.
    [[nodiscard]] virtual int socket() const noexcept = 0;
    [[nodiscard]] virtual QueueState queue() const noexcept = 0;

protected:
    ~Lookup() = default;
};

} // namespace xrrl
