#include "tools/capture/copies.hpp"

#include "rrl_core/dns/hash.hpp"

namespace xrrl {
namespace {

// Without the UDP checksum, which is filled in on the way out, and what a snap length may cut.
std::uint64_t digest_of(const IpPayload &payload) noexcept
{
    std::uint64_t digest = std::uint64_t{payload.fragment_id} << 32 ^ payload.offset << 16;
    const Bytes bytes = payload.bytes;
    for (const std::uint64_t part :
         {payload.source.high ^ payload.size, payload.source.low, payload.destination.high,
          payload.destination.low,
          bytes.size() < 12 ? 0
                            : std::uint64_t{load_unaligned<std::uint32_t>(bytes.data())} << 32 |
                                  load_unaligned<std::uint32_t>(&bytes[8])}) {
        digest = scramble(digest + part);
    }
    return digest;
}

} // namespace

bool Copies::is_copy(const Frame &frame, const IpPayload &payload)
{
    std::uint64_t interface = frame.interface;
    if (frame.link_type == link::cooked2) {
        // The interface's index, and the direction.
        interface = std::uint64_t{load_unaligned<std::uint32_t>(&frame.bytes[4])} << 32 |
                    std::uint64_t{frame.bytes[10]} << 16 | frame.interface;
    }
    const std::uint64_t digest = digest_of(payload);
    Seen &seen = seen_[digest % seen_.size()];
    const std::uint64_t since = frame.microseconds - seen.microseconds;
    // The older cooked header names no interface, which leaves the IP id or else the time.
    const bool is_same_by_guess =
        frame.link_type == link::cooked && (payload.fragment_id != 0 || since <= 30);
    if (seen.digest == digest && since < 10'000 &&
        (seen.interface != interface || is_same_by_guess)) {
        return true;
    }
    seen = {digest, interface, frame.microseconds};
    return false;
}

} // namespace xrrl
