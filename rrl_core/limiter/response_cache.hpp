// One worker's cache of the responses that it refused in the last second, by question.
#pragma once

#include "rrl_core/dns/classify.hpp"
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/dns/lookup.hpp"

namespace xrrl {

// As much of a response as it takes to judge it and to slip it.
struct CachedResponse {
    // `bare` is the reply without records that stands in for it.
    [[nodiscard]] Response in_place_of(const Response &bare) const noexcept
    {
        return {.flow = {kind, wildcard, unproven, flow_type, bare.query_name.last(name_size),
                         bare.query_name.last(zone_size)},
                .size = bare.size + records_size,
                .bare_size = bare.bare_size,
                .has_records = records_size != 0,
                .query_name = bare.query_name,
                .edns_options = bare.edns_options};
    }

    std::uint16_t rcode;
    std::uint16_t records_size;
    std::uint16_t flow_type;
    ResponseClass kind;
    bool wildcard;
    bool unproven;
    // The flow's names are so much of the query name's end.
    std::uint8_t name_size;
    std::uint8_t zone_size;
    // The entry answers no longer name than this.
    std::uint8_t longest_name;
};

// All instances share the cache, which holds facts about zones and no verdicts. All zeroes is
// empty.
class ResponseCache { // NOLINT(*-member-init): it lives in zeroed memory.
public:
    // For so long after a zone has changed, a response from before may be recalled.
    static constexpr Millis lifetime = one_second;

    // Who asks what, and when.
    struct Request {
        const HashSecret &secret;
        const Lookup &lookup;
        const Question &question;
        Address network;
        Millis now = 0;
    };

    // Networks share marks, so this may be true of others too. That costs them only time.
    [[nodiscard]] bool was_refused(Address network, Millis now) const noexcept
    {
        return marks_[mark_of(network)].until > now;
    }
    // The result is never true of another network, so it may decide a verdict.
    [[nodiscard]] bool is_limited(Address network, Millis now) const noexcept
    {
        return was_refused(network, now) && marks_[mark_of(network)].network == network;
    }
    void note_refusal(Address network, Millis now) noexcept
    {
        Mark &mark = marks_[mark_of(network)];
        mark.until = now + lifetime;
        mark.network = network;
    }

    // The result is null if nothing is cached. It is valid until the next remember().
    [[nodiscard]] const CachedResponse *recall(const Request &request) noexcept;
    // For the response that the lookup has just given.
    void remember(const Request &request, const Flow &flow) noexcept;

private:
    static constexpr unsigned mark_bits = 10;
    static constexpr std::size_t sets = 1024;

    struct Mark {
        Millis until = 0;
        // The network that was refused last.
        Address network;
        // The network's last query was found by its group, so that is searched first. For random
        // names the search for the exact question would be a cache miss in vain.
        bool varies = false;
    };
    struct Entry {
        [[nodiscard]] bool answers(const Question &question) const noexcept;

        std::uint64_t key;
        Millis expires;
        CachedResponse response;
        // With more room than this, the response would be another.
        std::uint16_t most_room;
    };
    struct alignas(cache_line) Set {
        std::array<Entry, 4> entries;
    };

    static std::size_t mark_of(Address network) noexcept
    {
        return (network.high ^ network.low) * 0x9e37'79b9'7f4a'7c15 >> (64 - mark_bits);
    }
    [[nodiscard]] const Entry *find(std::uint64_t key, const Request &request) const noexcept;
    [[nodiscard]] const Entry *find_group(const Request &request) const noexcept;
    void store(const Entry &entry) noexcept;

    std::array<Mark, 1U << mark_bits> marks_;
    std::array<Set, sets> sets_;
};

static_assert(sizeof(ResponseCache) == 160 << 10, "the manual states it");

} // namespace xrrl
