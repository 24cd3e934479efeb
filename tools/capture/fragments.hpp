// Puts fragmented datagrams together again, in bounded memory.
#pragma once

#include "tools/capture/packet.hpp"

#include <functional>
#include <list>
#include <map>
#include <vector>

namespace xrrl {

// Each datagram is handed on once: when whole, or after a second with what there is of it. A
// filter such as "port 53" keeps only first fragments, and those tell the whole size.
class Fragments {
public:
    // The payload's bytes are the unbroken start of the datagram, and empty if that never came.
    using Sink = std::function<void(const IpPayload &, std::size_t fragments)>;

    explicit Fragments(Sink sink) : sink_(std::move(sink)) {}

    void add(const IpPayload &fragment, Millis now);
    void expire(Millis now);

private:
    using Key = std::tuple<Address, Address, std::uint32_t>;

    struct Partial {
        Key key;
        Millis began = 0;
        std::uint32_t size = UINT32_MAX;
        std::uint32_t received = 0;
        std::size_t memory = 0;
        // By offset.
        std::map<std::uint32_t, std::vector<std::uint8_t>> pieces;
    };

    void hand_on(std::list<Partial>::iterator partial);

    Sink sink_;
    // Oldest first.
    std::list<Partial> partials_;
    std::map<Key, std::list<Partial>::iterator> index_;
    std::size_t memory_ = 0;
};

} // namespace xrrl
