// Text decoding, whitelist files, and options set from text.
#include "check.hpp"
#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/address_set.hpp"
#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/runtime/whitelist_parser.hpp"
#include "rrl_core/system/files.hpp"

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    try {
        const ParsedWhitelist list =
            parse_whitelist(decode_text(as_text(data, size), "list"), "list");
        check_printable(list.first_error);
        const AddressSet set(list.ranges);
        for (const AddressRange &range : list.ranges) {
            check(AddressRange::parse(to_string(range)) == range);
            check(range.first.is_ipv4() != range.is_ipv4() || set.contains(range.first));
        }
    } catch (const InputError &error) {
        check_printable(error.what());
    }

    try {
        Config config;
        for (std::string_view rest = as_text(data, size); !rest.empty();) {
            const std::string_view line = take_line(rest);
            const std::size_t space = std::min(line.find(' '), line.size());
            config.set(line.substr(0, space), line.substr(space));
        }
        const Policy policy(config);
        const Rules rules(policy);
        check(rules.flow[0].capacity >= rules.flow[0].rate);
        check_printable(policy.describe());
    } catch (const InputError &error) {
        check_printable(error.what());
    }
    return 0;
}
