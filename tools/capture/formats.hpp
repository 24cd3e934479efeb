// The file formats of captures. libpcap refuses pcapng whose interfaces differ, so they are read
// here.
#pragma once

#include "tools/capture/byte_stream.hpp"

namespace xrrl {

// Not one of tcpdump.org's link types: the frame is a dnstap message.
inline constexpr std::uint32_t dnstap_link_type = 1 << 16;

struct Frame {
    // Unix time.
    std::uint64_t microseconds = 0;
    std::uint32_t link_type = 0;
    // Its number in a pcapng file.
    std::uint32_t interface = 0;
    // As much as was captured.
    Bytes bytes;
};

// Sets the next frame, which is valid until the next call. False at the end. Throws Damage.
using FrameReader = std::function<bool(Frame &)>;

// Borrows the stream. Throws Damage unless it begins like pcap, pcapng or dnstap.
FrameReader read_frames(ByteStream &stream);

} // namespace xrrl
