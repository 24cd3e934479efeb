// The status file, as xrrl top reads and shows it.
#include "check.hpp"
#include "rrl_core/base/basics.hpp"
#include "tools/monitor/overview.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    try {
        const Snapshot later = Snapshot::parse(as_text(data, size), "status");
        Snapshot earlier = later;
        earlier.written -= 2;
        // Standard output is no terminal here, so there is no colour either.
        const Overview overview(later, &earlier, 1000);
        check_printable(to_screen(overview, {.width = 80, .has_zone_totals = true}));
        check_printable(to_json(overview));
    } catch (const InputError &error) {
        check_printable(error.what());
    }
    return 0;
}
