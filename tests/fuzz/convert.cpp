// One format's parser and converter. XRRL_CONVERTER names it.
#include "check.hpp"
#include "rrl_core/system/files.hpp"
#include "tools/convert/formats.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    try {
        Sources sources(check_printable, false);
        const Source &source = sources.add({"input", decode_text(as_text(data, size), "input")});
        const Plan plan = XRRL_CONVERTER(source, sources);
        for (const Use &use : plan.uses) {
            check(plan.ids.contains(use.section_id));
        }
        check(!to_knot_conf(plan).empty() && !guess_format(source).empty());
    } catch (const InputError &error) {
        check_printable(error.what());
    }
    return 0;
}
