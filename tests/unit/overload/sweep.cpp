// The promise of overload protection, for hosts and traffic that are drawn at random. Each kind of
// lookup is compared with the same scene without the module. XRRL_SWEEP=FIRST-LAST gives the seeds.
#include "rrl_core/base/text.hpp"
#include "tests/unit/overload/random_scene.hpp"

#include <cmath>
#include <cstdlib>

using namespace xrrl;

namespace {

std::vector<Load::Counts> play(const RandomScene &scene, unsigned instances)
{
    Machine machine = scene.machine;
    machine.instances = instances;
    ModelHost host(machine);
    std::vector<Load *> loads;
    for (const Traffic &traffic : scene.traffic) {
        Load &load = *loads.emplace_back(&host.add(traffic.load));
        if (traffic.is_bulk) {
            load.per_second = scene.is_bulk_known ? 5 * machine.cpu_percent : 0;
        }
    }
    host.run(scene.is_cold ? 0 : 10 * one_second);
    for (std::size_t index = 0; index < loads.size(); ++index) {
        loads[index]->per_second = scene.traffic[index].load.per_second;
    }
    // Until its queues are full a server loses nothing, and that takes long just above capacity.
    // From a cold start, the names in use have to be answered once.
    const bool has_long_queues =
        machine.udp_workers == 8 || machine.buffer_size > 256 || machine.queues == Queues::xdp;
    const bool is_mild = scene.load > 1 && scene.load <= 1.2;
    const Millis settling = (has_long_queues ? 20 : scene.is_cold ? 6 : 2) * (is_mild ? 3UL : 1UL);
    host.run(settling * one_second);
    host.run_to_the_end((machine.seed % 25 == 0 ? 40 : 4) * one_second);
    std::vector<Load::Counts> counts(loads.size());
    std::ranges::transform(loads, counts.begin(), &Load::seen);
    return counts;
}

double resolved(const Load::Counts &counts)
{
    return static_cast<double>(counts.answered) / static_cast<double>(counts.begun);
}

// Returns the least share that the promise allows, less four standard deviations of chance.
double promised(const RandomScene &scene, const Traffic &traffic, const Load::Counts &alone)
{
    const auto less_chance = [&](double share, double samples) {
        const double variance = samples * std::max(share * (1 - share), 0.001);
        return share -
               4 * std::sqrt(variance * traffic.load.bunch / static_cast<double>(alone.begun));
    };
    return std::max(scene.load < 1 ? less_chance(resolved(alone), 2) : 0,
                    traffic.is_spared ? less_chance(scene.shares_processor() ? 0.97 : 0.99, 1) : 0);
}

// The microseconds that went into answers, and into reading and refusing queries.
double time_used(const RandomScene &scene, std::span<const Load::Counts> counts)
{
    std::uint64_t total = 0;
    for (std::size_t index = 0; index < counts.size(); ++index) {
        const Load::Counts &own = counts[index];
        total += own.answered * (scene.traffic[index].load.microseconds + 6) + own.refused * 3 +
                 own.truncated * 4 + own.over_tcp * 16;
    }
    return static_cast<double>(total);
}

const char *describe(const RandomScene &scene)
{
    const Machine &machine = scene.machine;
    return text("load %.2f, %u workers on %u CPUs at %u%%, buffer %u%s", scene.load,
                machine.udp_workers, machine.processors, machine.cpu_percent, machine.buffer_size,
                machine.queues == Queues::xdp ? ", XDP" : "");
}

std::pair<unsigned, unsigned> wanted_seeds()
{
    const char *given = std::getenv("XRRL_SWEEP"); // NOLINT(concurrency-mt-unsafe)
    const std::string_view range = given != nullptr ? given : "1-120";
    const std::size_t dash = range.find('-');
    const auto first = parse_number<unsigned>(range.substr(0, dash));
    const auto last = parse_number<unsigned>(range.substr(dash + 1));
    assert_true(first && last);
    return {first.value_or(0), last.value_or(0)};
}

} // namespace

TEST(promise_holds_for_any_host_and_traffic)
{
    const auto [first, last] = wanted_seeds();
    unsigned breaches = 0;
    unsigned rescued = 0;
    for (unsigned seed = first; seed <= last; ++seed) {
        const RandomScene scene(seed);
        const std::vector<Load::Counts> with = play(scene, 1);
        const std::vector<Load::Counts> alone = play(scene, 0);
        if (const double used = time_used(scene, with) / time_used(scene, alone); used < 0.95) {
            print_error("seed %u, %s: the workers do %.3f of their work with no module\n", seed,
                        describe(scene), used);
            ++breaches;
        }
        for (std::size_t index = 0; index < with.size(); ++index) {
            const Traffic &traffic = scene.traffic[index];
            const double share = resolved(with[index]);
            rescued += share > 0.99 && resolved(alone[index]) < 0.6 ? 1U : 0U;
            if (!traffic.load.forged && share < promised(scene, traffic, alone[index])) {
                print_error("seed %u, %s: %s%s resolves %.3f, and %.3f with no module\n", seed,
                            describe(scene), traffic.label, traffic.is_spared ? " (spared)" : "",
                            share, resolved(alone[index]));
                ++breaches;
            }
        }
    }
    assert_int_equal(breaches, 0);
    // Otherwise the floods would be no floods.
    assert_true(rescued >= last - first);
}
