// The cost of one decision in a loop: in the core, through the library, and in a plain baseline.
#include "rrl_core/runtime/registry.hpp"
#include "xrrl/xrrl.h"

#include <benchmark/benchmark.h>
#include <unordered_map>

using namespace xrrl;
using namespace std::string_literals;

namespace {

// Few enough that the table stays warm in the cache.
constexpr std::uint32_t warm_flows = 1024;
constexpr const char *never_limits = "2147483647";
constexpr std::uint8_t www[] = "\3www\7example\3com";

std::uint32_t network(std::uint32_t number)
{
    return 0xc600'0001 + (number << 8);
}

struct Core {
    explicit Core(const char *rate, const char *total = "0")
    {
        Config config;
        config.set("recommended", "off");
        config.set("rate-limit", rate);
        config.set("total-bytes-per-second", total);
        config.set("slip", "2");
        compiled = registry.compile(config, 2, {[](Severity, const std::string &) {}});
    }
    Registry registry;
    std::shared_ptr<CompiledConfig> compiled;
};

// `flows` 0 means that every response opens a new account. Threads have their own accounts, unless
// they are `shared`.
void run_core(benchmark::State &state, const Core &core, std::uint32_t flows, bool shared = false)
{
    const Limiter limiter = core.compiled->limiter();
    Query query{.size = 44, .worker = static_cast<unsigned>(state.thread_index())};
    Response response{.flow = {.kind = ResponseClass::response, .type = 1, .name = www},
                      .size = 60};
    std::uint32_t number = 0;
    for ([[maybe_unused]] auto round : state) {
        query.client = Address::ipv4(network(++number & (flows - 1)));
        query.scope = shared ? 0 : query.worker;
        query.now = monotonic_now();
        // Or the compiler would hash the name once for the whole loop.
        benchmark::DoNotOptimize(response);
        benchmark::DoNotOptimize(limiter.decide(query, response));
    }
    state.SetItemsProcessed(state.iterations());
}

void core_hit(benchmark::State &state)
{
    static const Core core(never_limits);
    run_core(state, core, warm_flows);
}

void core_hit_in_the_same_128_networks(benchmark::State &state)
{
    static const Core core(never_limits);
    run_core(state, core, 128, true);
}

void core_hit_with_total(benchmark::State &state)
{
    static const Core core(never_limits, never_limits);
    run_core(state, core, warm_flows);
}

void core_miss(benchmark::State &state)
{
    static const Core core("20");
    run_core(state, core, 0);
}

void core_limited(benchmark::State &state)
{
    static const Core core("20");
    run_core(state, core, 1, true);
}

void run_library(benchmark::State &state, const auto &decide)
{
    xrrl_config_t *config = xrrl_config_new();
    xrrl_limiter_t *limiter = nullptr;
    xrrl_config_set(config, "recommended", "off");
    xrrl_config_set(config, "rate-limit", never_limits);
    xrrl_limiter_new(config, &limiter);
    sockaddr_in client{.sin_family = AF_INET};
    const xrrl_query_t query{sizeof query, 44, reinterpret_cast<const sockaddr *>(&client)};
    std::uint32_t number = 0;
    for ([[maybe_unused]] auto round : state) {
        client.sin_addr.s_addr = htonl(network(++number % warm_flows));
        benchmark::DoNotOptimize(decide(limiter, query));
    }
    std::uint64_t passed = 0;
    xrrl_counter(limiter, "passed", &passed);
    if (passed != static_cast<std::uint64_t>(state.iterations())) {
        state.SkipWithError("not every response was charged and passed");
    }
    xrrl_limiter_free(limiter);
    xrrl_config_free(config);
}

void library_from_class_and_name(benchmark::State &state)
{
    const xrrl_response_t response{sizeof response, 76, {www, sizeof www}, {}, XRRL_RESPONSE, 1};
    run_library(state, [&response](xrrl_limiter_t *limiter, const xrrl_query_t &query) {
        return xrrl_decide(limiter, &query, &response, nullptr);
    });
}

void run_wire(benchmark::State &state, const std::string &second_record)
{
    const std::string message = "\0\0\x84\0\0\1\0\2\0\0\0\1\3www\7example\3com\0\0\1\0\1"
                                "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\xc0\0\2\1"s +
                                second_record + "\0\0\x29\x04\xd0\0\0\0\0\0\0"s;
    const auto *wire = reinterpret_cast<const std::uint8_t *>(message.data());
    run_library(state, [&](xrrl_limiter_t *limiter, const xrrl_query_t &query) {
        return xrrl_decide_wire(limiter, &query, wire, message.size(), nullptr, nullptr);
    });
}

void library_from_wire(benchmark::State &state)
{
    run_wire(state, "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\xc0\0\2\2"s);
}

void library_from_signed_wire(benchmark::State &state)
{
    run_wire(state, "\xc0\x0c\0\x2e\0\1\0\0\0\x3c\0\x5f\0\1\x0d\3"s + std::string(14, '\0') +
                        "\7example\3com\0"s + std::string(64, 's'));
}

// What one would write first: a mutex, and a map from a string of network, type and name.
class Baseline {
public:
    [[gnu::noinline]] bool sends(std::uint32_t address, Name name, std::uint16_t type)
    {
        std::string key = std::to_string(address >> 8) + "/" + std::to_string(type) + "/";
        for (const std::uint8_t byte : name) {
            key += static_cast<char>(std::tolower(byte));
        }
        const Millis now = monotonic_now();
        const std::lock_guard lock(mutex_);
        Account &account = accounts_.try_emplace(key, Account{rate, now}).first->second;
        const Millis seconds = (now - account.refilled) / one_second;
        account.refilled += seconds * one_second;
        account.tokens = std::min(rate, account.tokens + seconds * rate);
        return account.tokens > 0 && account.tokens-- > 0;
    }

private:
    static constexpr std::uint64_t rate = INT32_MAX;
    struct Account {
        std::uint64_t tokens;
        Millis refilled;
    };
    std::mutex mutex_;
    std::unordered_map<std::string, Account> accounts_;
};

void baseline_mutex_and_map(benchmark::State &state)
{
    Baseline baseline;
    std::uint32_t number = 0;
    for ([[maybe_unused]] auto round : state) {
        benchmark::DoNotOptimize(baseline.sends(network(++number % warm_flows), www, 1));
    }
}

} // namespace

BENCHMARK(core_hit)->Threads(1)->Threads(2)->UseRealTime();
BENCHMARK(core_hit_in_the_same_128_networks)->Threads(1)->Threads(2)->UseRealTime();
BENCHMARK(core_hit_with_total)->Threads(1)->Threads(2)->UseRealTime();
BENCHMARK(core_miss)->Threads(1)->Threads(2)->UseRealTime();
BENCHMARK(core_limited)->Threads(1)->Threads(2)->UseRealTime();
BENCHMARK(library_from_class_and_name);
BENCHMARK(library_from_wire);
BENCHMARK(library_from_signed_wire);
BENCHMARK(baseline_mutex_and_map);
// For bench/instructions.py.
BENCHMARK(library_from_class_and_name)->Name("counted_class_and_name")->Iterations(100'000);
BENCHMARK(library_from_wire)->Name("counted_wire")->Iterations(100'000);
BENCHMARK(library_from_signed_wire)->Name("counted_signed_wire")->Iterations(100'000);

BENCHMARK_MAIN();
