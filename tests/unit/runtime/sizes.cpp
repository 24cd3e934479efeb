// Very many sources, and very many sections.
#include "rrl_core/runtime/upkeep.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

using namespace xrrl;

namespace {

struct Server {
    const CompiledConfig &load(const char *options)
    {
        return *sections.emplace_back(registry.compile(config_of(options), 1, host));
    }
    const char *top() { return kept(upkeep.answer("top", now, host, {})); }

    std::vector<std::string> warnings;
    Host host{[this](Severity severity, const std::string &line) {
        if (severity <= Severity::warning) {
            warnings.push_back(line);
        }
    }};
    Millis now = clock_origin() + 5000;
    Registry registry;
    Upkeep upkeep{registry};
    std::vector<std::shared_ptr<CompiledConfig>> sections;
};

// A fortieth of the default table meets large answers for so many new networks a second. Gives how
// many in a thousand are limited in the last seconds.
std::uint64_t spray(Server &server, std::uint64_t per_second)
{
    const Limiter limiter = server.load("table-size=9831").limiter();
    std::uint64_t count = 0;
    std::uint64_t limited = 0;
    for (int second = 0; second < 20; ++second) {
        for (int step = 0; step < 1000; ++step, ++server.now) {
            for (std::uint64_t left = per_second / 1000; left != 0; --left) {
                const Query query{.client = {scramble(++count), 1}, .now = server.now, .size = 40};
                limited +=
                    limiter.decide(query, {.size = 1200}).limited() && second >= 15 ? 1U : 0U;
            }
        }
        server.upkeep.maintain(server.now, server.host);
    }
    return limited * 1000 / (5 * per_second);
}

} // namespace

TEST(table_carries_ten_new_networks_a_second_for_each_bucket)
{
    auto &server = make<Server>();
    assert_int_equal(spray(server, 99'000), 0);
    assert_true(server.warnings.empty());
}

TEST(table_that_is_too_small_is_logged_once)
{
    auto &server = make<Server>();
    assert_in_range(spray(server, 250'000), 10, 1000);
    assert_int_equal(server.warnings.size(), 1);
    assert_contains(server.warnings[0].c_str(), "the table is too small: with 9833 buckets");
    const std::string_view top = server.top();
    assert_true(top.find("crowded_ratio") != top.npos &&
                top.find(R"(crowded_ratio": [{"labels": {"buckets": "9833"}, "value": 0.00)") ==
                    top.npos);
}

TEST(refusals_of_each_of_many_sections_are_reported_until_it_is_freed)
{
    auto &server = make<Server>();
    for (int rate = 1; rate <= 100; ++rate) {
        server.load(text("rate-limit=%d table-size=1009", rate));
    }
    for (std::uint32_t index = 0; index < 100; ++index) {
        const CompiledConfig &section = *server.sections[index];
        const Query query{.client = Address::ipv4(0xc000'0201), .now = server.now};
        const Decision refusal{
            .verdict = Verdict::drop, .reason = Reason::error, .prefix_length = 24};
        section.resources.counters->common->record(refusal, query);
        section.report(refusal, query, nullptr, [] { return Destination{}; });
    }
    assert_contains(server.top(), R"("option": "rate-limit"}, "value": 100})");
    server.sections.resize(1);
    assert_true(server.registry.release_unused(server.now, 0));
    assert_int_equal(server.registry.sections().size(), 1);
    assert_contains(server.top(), R"("option": "rate-limit"}, "value": 100})");
}
