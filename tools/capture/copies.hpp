// Tells the further copies of a packet that was captured on several interfaces.
#pragma once

#include "tools/capture/formats.hpp"
#include "tools/capture/packet.hpp"

namespace xrrl {

// A flood may repeat one packet exactly, so being equal is not enough.
class Copies {
public:
    bool is_copy(const Frame &frame, const IpPayload &payload);

private:
    struct Seen {
        std::uint64_t digest = 0;
        std::uint64_t interface = 0;
        std::uint64_t microseconds = 0;
    };
    // A newer packet simply overwrites an older.
    std::vector<Seen> seen_ = std::vector<Seen>(1 << 14);
};

} // namespace xrrl
