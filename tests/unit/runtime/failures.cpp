// Each allocation and each file operation fails in turn.
#include "rrl_core/base/text.hpp"
#include "rrl_core/runtime/upkeep.hpp"
#include "tests/system/failing_calls.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

#include <filesystem>

using namespace xrrl;

namespace {

// Gives whether `step` has made so many calls.
bool fail_call(std::int64_t number, const auto &step)
{
    failing_calls() = {.countdown = number, .cause = 0};
    step();
    failing_calls().countdown = 0;
    return failing_calls().cause != 0;
}

constexpr Address listed = Address::ipv4(0xc000'0209);

struct Server {
    Server()
    {
        write_file(list, "198.51.100.1\n");
        std::filesystem::remove(status);
        load();
    }

    void load()
    {
        compiled = registry.compile(
            config_of(text("recommended=off rate-limit=5 table-size=1009 whitelist-file=%s "
                           "status-file=%s socket=%s",
                           list, status, socket)),
            1, host);
    }
    [[nodiscard]] unsigned sent_of_50(Address client) const
    {
        const Limiter limiter = compiled->limiter();
        unsigned sent = 0;
        for (int round = 0; round < 50; ++round) {
            const Query query{.client = client, .now = now};
            const Response response;
            const Decision decision = limiter.decide(query, response);
            compiled->report(decision, query, &response, [] { return Destination{}; });
            sent += decision.limited() ? 0U : 1U;
        }
        return sent;
    }
    // The first round may leave a fresh list alone.
    void do_chores()
    {
        upkeep.open_sockets(now, host);
        upkeep.maintain(now, host);
        upkeep.maintain(now, host);
    }
    [[nodiscard]] int chores_done() const
    {
        return (compiled->whitelist.contains(listed) ? 1 : 0) +
               (std::filesystem::exists(status) ? 1 : 0) +
               (std::filesystem::exists(socket) ? 1 : 0);
    }

    const char *list = scratch_path("list");
    const char *status = scratch_path("status.prom");
    const char *socket = scratch_path("socket");
    std::vector<std::string> errors;
    Host host{[this](Severity severity, const std::string &line) {
                  const std::int64_t countdown = std::exchange(failing_calls().countdown, 0);
                  if (severity <= Severity::warning) {
                      errors.push_back(line);
                  }
                  failing_calls().countdown = countdown;
              },
              [] {}};
    Millis now = clock_origin() + 5000;
    Registry registry;
    Upkeep upkeep{registry};
    std::shared_ptr<CompiledConfig> compiled;
};

const char *failed_cause()
{
    const auto cause = static_cast<int>(failing_calls().cause);
    return cause == ENOMEM ? "not enough memory" : kept(system_message(cause));
}

} // namespace

TEST(failure_in_upkeep_is_named_once_and_keeps_no_other_chore_from_being_done)
{
    auto &slot = make<std::optional<Server>>();
    std::int64_t number = 1;
    for (;; ++number) {
        Server &server = slot.emplace();
        write_file(server.list, "192.0.2.9\n");
        assert_int_equal(server.sent_of_50(Address::ipv4(1)), 20);
        if (!fail_call(number, [&] { server.do_chores(); })) {
            assert_true(server.chores_done() == 3 && server.errors.empty());
            break;
        }
        assert_in_range(server.chores_done(), 2, 3);
        assert_int_equal(server.sent_of_50(Address::ipv4(1 << 8)), 20);
        // The standard library's streams and paths hide some failures that do no harm.
        assert_in_range(server.errors.size(), 3 - server.chores_done(), 1);
        for (const std::string &error : server.errors) {
            assert_contains(error.c_str(), failed_cause());
        }
        server.now += 2 * one_second;
        server.load();
        server.do_chores();
        assert_true(server.chores_done() == 3 && server.errors.size() <= 1);
    }
    assert_true(number > 500);
}

TEST(reports_that_lacked_memory_get_it_at_the_next_load)
{
    auto &slot = make<std::optional<Server>>();
    unsigned shrunk = 0;
    bool has_failed = true;
    for (std::int64_t number = 1; has_failed; ++number) {
        Server &server = slot.emplace();
        const auto is_shrunk_after_load = [&server] {
            server.compiled = server.registry.compile(config_of("table-size=1009"), 2, server.host);
            return server.compiled->resources.recorder->is_shrunk;
        };
        has_failed = fail_call(number, [&] {
            try {
                shrunk += is_shrunk_after_load() ? 1U : 0U;
            } catch (const std::exception &) {
                server.compiled = nullptr;
            }
        });
        assert_false(is_shrunk_after_load());
    }
    assert_true(shrunk > 0);
}

TEST(list_that_could_not_be_read_waits_for_a_change_or_a_reload)
{
    auto &server = make<Server>();
    // A file that has only just changed is read again in any case.
    std::filesystem::remove(server.list);
    server.do_chores();
    const auto calls_in_a_round = [&server] {
        constexpr std::int64_t many = 1'000'000;
        failing_calls().countdown = many;
        server.compiled->resources.whitelist_file->refresh(server.host, true);
        return many - std::exchange(failing_calls().countdown, 0);
    };
    assert_int_equal(calls_in_a_round(), 0);
    server.load();
    assert_true(calls_in_a_round() > 0);
    assert_int_equal(calls_in_a_round(), 0);
}

TEST(library_keeps_its_old_limits_or_takes_the_new_ones)
{
    const char *list = scratch_path("list");
    write_file(list, "198.51.100.1\n");
    auto &slot = make<std::optional<Rig>>();
    xrrl_config_t *config = xrrl_config_new();
    keep_until_teardown({config, xrrl_config_free});
    xrrl_config_set_clock(
        config, [](void *rig) { return static_cast<Rig *>(rig)->now.load(); }, &slot.emplace());
    for (const auto &[name, value] : {std::pair{"recommended", "off"},
                                      {"rate-limit", "2"},
                                      {"table-size", "2003"},
                                      {"whitelist-file", list},
                                      {"socket", scratch_path("socket")}}) {
        assert_int_equal(xrrl_config_set(config, name, value), XRRL_OK);
    }
    std::int64_t number = 0;
    for (bool has_failed = true; has_failed;) {
        Rig &rig = slot.emplace();
        assert_true(rig.configure("recommended=off rate-limit=5 table-size=1009").empty());
        xrrl_status_t status = XRRL_OK;
        has_failed =
            fail_call(++number, [&] { status = xrrl_limiter_configure(rig.limiter, config); });
        assert_true(status == XRRL_OK || status == XRRL_ERR_MEMORY);
        assert_int_equal(rig.sent(50), status == XRRL_OK ? 8 : 20);
        assert_int_equal(xrrl_limiter_configure(rig.limiter, config), XRRL_OK);
        assert_int_equal(rig.reason({"198.51.100.1"}), XRRL_REASON_EXEMPT);
    }
    assert_true(number > 50);
}
