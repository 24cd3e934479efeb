// One worker's memory of the responses that it refused in the last second, by question.
#pragma once

#include "rrl_core/dns/classify.hpp"
#include "rrl_core/dns/hash.hpp"
#include "rrl_core/dns/lookup.hpp"

namespace xrrl {

// As much of a response as it takes to judge it and to slip it.
struct CachedResponse {
    // `bare_size` is that of the response at hand, without records.
    [[nodiscard]] Response response(std::uint32_t bare_size, SlippedSize slipped) const noexcept
    {
        return {flow, bare_size + records_size, slipped, records_size != 0, query_name};
    }

    // Its names are borrowed from the question.
    Flow flow;
    Name query_name;
    std::uint16_t rcode = 0;
    std::uint16_t records_size = 0;
};

// It holds facts about zones and no verdicts, so all instances share it. All zeroes is empty.
class ResponseCache {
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
    void note_refusal(Address network, Millis now) noexcept
    {
        marks_[mark_of(network)].until = (now + lifetime) & (~Millis{0} >> 1);
    }

    // Not an optional, whose copy would stall on the stores that have just made it.
    bool recall(const Request &request, CachedResponse &cached) noexcept;
    // For the response that the lookup has just given.
    void remember(const Request &request, const Flow &flow) noexcept;

private:
    static constexpr unsigned mark_bits = 10;
    static constexpr std::size_t sets = 1024;

    struct Mark {
        Millis until : 63;
        // Its last query was one of a group. For ever new names, the search for the exact
        // question would be a cache miss in vain.
        bool varies : 1;
    };
    struct Entry {
        [[nodiscard]] bool answers(const Question &question) const noexcept;

        std::uint64_t key;
        Millis expires;
        std::uint16_t rcode;
        std::uint16_t records_size;
        // With more room than this, the response would be another.
        std::uint16_t most_room;
        std::uint16_t flow_type;
        ResponseClass kind;
        bool wildcard;
        bool unproven;
        // The flow's names, as so much of the question's end.
        std::uint8_t name_size;
        std::uint8_t zone_size;
        std::uint8_t longest_name;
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

static_assert(sizeof(ResponseCache) == 136 << 10, "the manual states it");

} // namespace xrrl
