// Link layers, IP, fragments and UDP. The input is frames, each after a link type, a pause in
// tenths of a second and a length.
#include "check.hpp"
#include "tools/capture/dissector.hpp"
#include "tools/simulate/tally.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    Tally tally;
    Dissector dissector({53}, Servers({}), [&tally](const Exchange &exchange) {
        check(exchange.response.size <= UINT16_MAX && exchange.query.size != 0);
        tally.add(exchange, {.verdict = Verdict::drop, .reason = Reason::error}, {});
    });
    Millis time = 0;
    for (Bytes rest(data, size); rest.size() >= 4;) {
        const Bytes bytes = rest.subspan(4, std::min<std::size_t>(rest[3], rest.size() - 4));
        // A block of its own, so that AddressSanitizer sees any read past the frame.
        const std::vector<std::uint8_t> frame(bytes.begin(), bytes.end());
        time += static_cast<Millis>(static_cast<std::int8_t>(rest[2]) * 100);
        const Frame whole{time * 1000, load_be16(rest.data()), 0, frame};
        dissector.preview(whole);
        dissector.add(whole);
        rest = rest.subspan(4 + bytes.size());
    }
    const CaptureCounts counts = dissector.finish();
    check(counts.responses == tally.total.responses() &&
          counts.responses + counts.queries <= counts.packets);
    return 0;
}
