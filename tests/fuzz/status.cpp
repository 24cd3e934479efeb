// The status file, as xrrl top reads and shows it.
#include "check.hpp"
#include "rrl_core/base/basics.hpp"
#include "tools/monitor/snapshot.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    try {
        const Snapshot later = Snapshot::parse(as_text(data, size), "status");
        Snapshot earlier = later;
        earlier.written -= 2;
        // Standard output is no terminal here, so there is no colour either.
        check_printable(render(later, &earlier, 1000, 80));
    } catch (const InputError &error) {
        check_printable(error.what());
    }
    return 0;
}
