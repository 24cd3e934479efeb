// The wire parser and the slip rewrite.
#include "rrl_core/dns/wire.hpp"
#include "check.hpp"

#include <vector>

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    for (const bool cut_short : {true, false}) {
        const WireHints hints{.cut_short = cut_short};
        WireMessage message({data, size}, hints);
        const Flow flow = message.response().flow;
        check(!message.malformed() || flow.kind == ResponseClass::error);
        check(leading_name(flow.name).size() == flow.name.size());
        check(std::strlen(NameText(flow.name, flow.wildcard).chars) < sizeof(NameText));
    }

    const WireHints none;
    for (const SlipSignal signal :
         {SlipSignal::none, SlipSignal::truncated, SlipSignal::bad_cookie}) {
        WireMessage original({data, size}, none);
        std::vector<std::uint8_t> wire(data, data + size);
        const std::size_t slipped_size = slip_in_place(wire, signal);
        check(slipped_size <= size);
        if (size >= header_size) {
            check(slipped_size == xrrl::slipped_size(original.response()).size);
            WireMessage slipped({wire.data(), slipped_size}, none);
            check(!slipped.malformed() && !slipped.response().has_records);
            check(same_name(slipped.query_name(), original.query_name()));
            check(original.malformed() || signal == SlipSignal::bad_cookie ||
                  slipped.rcode() == original.rcode());
        }
    }
    return 0;
}
