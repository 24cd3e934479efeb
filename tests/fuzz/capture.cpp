// Whole captures: pcap, pcapng and dnstap.
#include "check.hpp"
#include "tools/capture/dissector.hpp"
#include "tools/capture/reordering.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    Bytes rest(data, size);
    ByteStream stream([&rest](std::span<std::uint8_t> buffer) {
        // In small pieces, as from a pipe.
        const Bytes piece = rest.first(std::min({rest.size(), buffer.size(), std::size_t{99}}));
        std::ranges::copy(piece, buffer.begin());
        rest = rest.subspan(piece.size());
        return piece.size();
    });
    Dissector dissector({53}, Servers({}), [](const Exchange &exchange) {
        check(exchange.response.size <= UINT16_MAX && exchange.query.size != 0);
    });
    Reordering reordering([&dissector](const Frame &frame) { dissector.add(frame); });
    std::uint64_t frames = 0;
    try {
        const FrameReader reader = read_frames(stream);
        for (Frame frame; reader(frame); ++frames) {
            reordering.add(frame);
        }
    } catch (const Damage &cause) {
        check_printable(cause.what());
    }
    reordering.flush();
    check(dissector.finish().packets == frames);
    return 0;
}
