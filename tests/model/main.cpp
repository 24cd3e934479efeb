// Usage: test_model quick|deep [PART OF A CLAIM]
#include "tests/model/cases.hpp"

#include <chrono>
#include <iomanip>
#include <iostream>
#include <vector>

namespace model {
namespace {

std::vector<Case> &cases()
{
    static std::vector<Case> registered;
    return registered;
}

bool passes(const Case &checked, Search search)
{
    const auto start = std::chrono::steady_clock::now();
    const Outcome outcome = check(checked.maker, search);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    const bool has_passed = outcome.holds != checked.is_faulty && outcome.executions != 0;
    std::cout << (has_passed ? "ok     " : "FAILED ") << checked.claim << ": " << search.threads
              << " threads, "
              << (search.preemptions == Search::exhaustive
                      ? "exhaustive"
                      : "up to " + std::to_string(search.preemptions) + " preemptions")
              << ", " << outcome.executions << " executions, " << std::fixed << std::setprecision(1)
              << taken.count() << " s\n"
              << (has_passed ? "" : outcome.trace) << std::flush;
    return has_passed;
}

} // namespace

bool register_case(const Case &added) noexcept
{
    cases().push_back(added);
    return true;
}

} // namespace model

int main(int count, char **arguments)
{
    const std::string_view mode = count > 1 ? arguments[1] : "";
    const std::string_view wanted = count > 2 ? arguments[2] : "";
    unsigned searches = 0;
    unsigned passed = 0;
    for (const model::Case &each : model::cases()) {
        if ((mode == "quick" || mode == "deep") &&
            std::string_view(each.claim).find(wanted) != std::string_view::npos) {
            const model::Depth depth = mode == "deep" ? each.deep : each.quick;
            for (const model::Search search :
                 {model::Search{2, depth.two_threads}, model::Search{3, depth.three_threads}}) {
                ++searches;
                passed += model::passes(each, search) ? 1U : 0U;
            }
        }
    }
    if (searches == 0) {
        std::cerr << "Usage: test_model quick|deep [PART OF A CLAIM]\n";
        return 2;
    }
    return passed == searches ? 0 : 1;
}
