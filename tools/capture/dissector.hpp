// Finds the DNS responses over UDP in a run of frames, and the size of the query behind each.
#pragma once

#include "rrl_core/limiter/decision.hpp"
#include "tools/capture/copies.hpp"
#include "tools/capture/fragments.hpp"
#include "tools/capture/servers.hpp"

namespace xrrl {

struct CaptureCounts {
    [[nodiscard]] std::uint64_t of(Skip cause) const noexcept
    {
        return skipped[static_cast<std::size_t>(cause)];
    }

    std::uint64_t packets = 0;
    std::uint64_t queries = 0;
    std::uint64_t responses = 0;
    // By Skip.
    std::array<std::uint64_t, std::size(skip_names)> skipped{};

    // Of the responses:
    std::uint64_t without_query = 0;
    std::uint64_t cut_short = 0;
    std::uint64_t unreadable = 0;
    std::uint64_t malformed = 0;

    // To whom the first of the own lookups was answered.
    std::optional<Address> own_address;
    std::uint64_t clock_steps = 0;
    // Unix time of the first packet, and the time from there to the last.
    Millis began = 0;
    Millis duration = 0;
};

struct Exchange {
    // Its time counts from the first packet.
    Query query;
    Response response;
    // False where the capture stops before the end of the question, so that only the class is
    // known, and that only roughly.
    bool readable = true;
};

class Dissector {
public:
    using Sink = std::function<void(const Exchange &)>;

    Dissector(std::vector<std::uint16_t> ports, Servers servers, Sink sink);

    // Learns who serves. The further this runs ahead of add(), the fewer own lookups are missed.
    void preview(const Frame &frame);
    void add(const Frame &frame);
    CaptureCounts finish();

private:
    struct SeenQuery {
        std::uint32_t tag = 0;
        std::uint32_t size = 0;
    };

    [[nodiscard]] bool is_served(std::uint16_t port) const noexcept;
    void skip(Skip cause, std::size_t packets = 1) noexcept;
    void advance_clock(Millis time);
    void add_dnstap(Bytes encoded);
    void add_message(Address client, std::uint16_t port, Bytes message, std::uint32_t size);
    void add_datagram(const IpPayload &datagram, std::size_t packets);
    void add_response(Address client, Bytes message, std::uint32_t size, std::uint32_t query_size);

    std::vector<std::uint16_t> ports_;
    Servers servers_;
    Sink sink_;
    Copies copies_;
    Fragments fragments_;
    // By a hash of client, port and id. A newer query simply overwrites an older.
    std::vector<SeenQuery> queries_;
    CaptureCounts counts_;
    Millis latest_ = 0;
};

} // namespace xrrl
