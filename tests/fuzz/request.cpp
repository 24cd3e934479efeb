// The socket's requests, from their bytes to their answers.
#include "check.hpp"
#include "rrl_core/runtime/upkeep.hpp"

#include <nlohmann/json.hpp>

using namespace xrrl;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
    static const Host host{[](Severity, const std::string &line) { check_printable(line); }};
    static Registry registry;
    static Upkeep upkeep(registry);
    static const auto compiled = registry.compile({}, 1, host);
    static const Limiter limiter = compiled->limiter();
    const Router router = [](Name name, const auto &use) {
        use(Route{.zone = name,
                  .sections = {{"xrrl", true, *compiled, limiter, limiter.own_commons}}});
    };
    const std::string answer = upkeep.answer(as_text(data, size), 1000, host, router);
    check_printable(answer);
    check(nlohmann::json::accept(answer));
    try {
        const Request request = Request::parse(as_text(data, size));
        check(request.line().size() < LineServer::max_request_size);
        check(Request::parse(request.line()) == request);
        check(!Request::why(as_text(data, size).substr(3), "").is_top());
    } catch (const InputError &error) {
        check_printable(error.what());
    }
    return 0;
}
