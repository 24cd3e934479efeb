// One budget, however many threads spend it.
#include "rrl_core/runtime/registry.hpp"
#include "tests/unit/support/rig.hpp"

#include <barrier>
#include <thread>

namespace {

constexpr unsigned thread_count = 4;

// The sum of what `step` returns on each thread.
unsigned on_threads(unsigned count, const std::function<unsigned(unsigned)> &step)
{
    std::atomic<unsigned> total{0};
    std::barrier start(count);
    std::vector<std::thread> threads;
    for (unsigned index = 0; index < count; ++index) {
        threads.emplace_back([&, index] {
            start.arrive_and_wait();
            total += step(index);
        });
    }
    for (std::thread &thread : threads) {
        thread.join();
    }
    return total;
}

} // namespace

TEST(threads_together_get_exactly_the_allowance)
{
    Rig &rig = Rig::only("rate-limit=10000 log-period=0");
    const auto flood = [&rig](unsigned) { return rig.sent(20000); };
    assert_int_equal(on_threads(thread_count, flood), 40000);
    rig.now += 1000;
    assert_int_equal(on_threads(thread_count, flood), 10000);
    assert_int_equal(rig.counter("passed") + rig.counter("slipped"), 2 * thread_count * 20000);
}

TEST(threads_that_open_an_account_at_once_open_only_one)
{
    constexpr unsigned accounts = 20000;
    Rig &rig = Rig::only("rate-limit=1 burst=1 log-period=0 table-size=10000000");
    // After 100 days, a bucket that was never used looks dormant.
    rig.now += 100ULL * 86400 * 1000;
    const auto open_all = [&rig](unsigned) {
        unsigned sent = 0;
        for (unsigned scope = 0; scope < accounts; ++scope) {
            sent += rig.sent(1, {.scope = scope});
        }
        return sent;
    };
    assert_int_equal(on_threads(thread_count, open_all), accounts);
}

TEST(refills_under_contention_add_nothing_extra)
{
    Rig &rig = Rig::only("rate-limit=50 burst=1 log-period=0");
    rig.sent(50);
    const std::uint64_t start = rig.now;
    const auto flood = [&rig](unsigned) {
        unsigned sent = 0;
        for (int round = 0; round < 2000; ++round, rig.now += 7) {
            sent += rig.sent(5);
        }
        return sent;
    };
    const unsigned sent = on_threads(thread_count, flood);
    assert_in_range(sent, 50, (rig.now - start) / 1000 * 50);
}

TEST(limited_account_outlasts_churn_from_other_threads)
{
    const Rig &rig = Rig::only("rate-limit=5 burst=1 table-size=3 log-period=0");
    rig.sent(6);
    const auto churn = [&rig](unsigned thread) {
        unsigned sent = 0;
        for (std::uint64_t index = 1; index < 10000; ++index) {
            rig.sent(1, {.scope = index * thread_count + thread});
            sent += rig.sent(1);
        }
        return sent;
    };
    assert_int_equal(on_threads(thread_count, churn), 0);
}

TEST(ladder_under_contention_keeps_to_its_widest_rung)
{
    const Rig &rig = Rig::only("address-rate-limit=1000 instant-limit=1000 log-period=0");
    const char *hosts[] = {"2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8::4"};
    const auto flood = [&](unsigned thread) { return rig.sent(3000, {hosts[thread]}); };
    assert_int_equal(on_threads(thread_count, flood), 2000);
}

TEST(counters_are_exact_with_more_threads_than_worker_numbers)
{
    const Rig &rig = Rig::only("rate-limit=1000 log-period=0");
    auto &all_have_one = make<std::barrier<>>(200);
    const auto flood = [&](unsigned) {
        const unsigned first = rig.sent(1);
        all_have_one.arrive_and_wait();
        return first + rig.sent(49);
    };
    assert_int_equal(on_threads(200, flood), 4000);
    assert_int_equal(rig.counter("slipped"), 6000);
}

TEST(reconfiguring_under_load_keeps_the_accounts)
{
    Rig &rig = Rig::only("rate-limit=1000 log-period=0");
    const std::string &status = make<std::string>(scratch_path("status.prom"));
    std::atomic<bool> done{false};
    const auto step = [&](unsigned thread) {
        unsigned sent = 0;
        while (thread != 0 && !done) {
            sent += rig.sent(100);
        }
        for (int round = 0; thread == 0 && round < 20; ++round) {
            rig.configure("recommended=off rate-limit=1000 log-period=0 status-file=" + status +
                          " whitelist=198.51.100." + std::to_string(round));
            xrrl_limiter_maintain(rig.limiter);
        }
        done = true;
        return sent + rig.sent(2000);
    };
    assert_int_equal(on_threads(thread_count, step), 4000);
}

TEST(workers_whose_clocks_differ_do_not_open_one_account_in_two_buckets)
{
    using namespace xrrl;
    constexpr std::size_t rounds = 20000;
    constexpr std::uint64_t key = std::uint64_t{7} << 40;
    auto &buckets = make<std::vector<Bucket>>(rounds * Table::group_size);
    auto &cells = make<std::vector<Overflow::Cell>>(1U);
    const auto group = [&](std::size_t round) {
        return std::span(buckets).subspan(round * Table::group_size, Table::group_size);
    };
    // In use by the one clock and idle by the other, so that each worker picks another bucket.
    for (std::size_t round = 0; round < rounds; ++round) {
        (void)Table(group(round).data(), Table::group_size, Overflow(cells))
            .charge(key << 8, Allowance::of(1, 1), {}, Instant(1000));
    }
    std::atomic<std::size_t> arrived{0};
    on_threads(2, [&](unsigned thread) {
        for (std::size_t round = 0; round < rounds; ++round) {
            // Spinning: a barrier would wake them too far apart.
            ++arrived;
            for (unsigned spins = 0; arrived < 2 * (round + 1); ++spins) {
                if (spins > 1000) {
                    std::this_thread::yield();
                }
            }
            const Table table(group(round).data(), Table::group_size, Overflow(cells));
            (void)table.find_or_open(table.locate(key), Allowance::of(1, 1),
                                     Instant(1999 + thread));
        }
        return 0U;
    });
    for (std::size_t round = 0; round < rounds; ++round) {
        const auto has_it = [](const Bucket &bucket) { return bucket.owner().has_key(key); };
        assert_in_range(std::ranges::count_if(group(round), has_it), 0, 1);
    }
}

TEST(credit_is_never_spent_twice)
{
    const Rig &rig = Rig::only("bytes-per-second=1 slip=0 retry-credit=1000 log-period=0");
    on_threads(thread_count, [&rig](unsigned) {
        return rig.sent(1, {.transport = XRRL_TCP, .response_size = 100});
    });
    const auto flood = [&rig](unsigned) { return rig.sent(2000, {.response_size = 100}); };
    assert_in_range(on_threads(thread_count, flood), 1000, 4000);
}

TEST(fleets_sample_can_be_drained_while_workers_add_to_it)
{
    using namespace xrrl;
    auto &registry = make<Registry>();
    const auto &compiled = make<std::shared_ptr<CompiledConfig>>(registry.compile({}, 1, {}));
    const Limiter limiter = compiled->limiter();
    auto &sampler = make<DemandSampler>(thread_count);
    const auto torn_samples = [&](unsigned thread) {
        unsigned torn = 0;
        for (std::uint64_t round = 0; round < (thread == 0 ? 500 : 50000); ++round) {
            sampler.note(limiter, {.client = {0, round}, .scope = round, .worker = thread}, 999);
            for (const auto &sample :
                 thread == 0 ? sampler.drain(1) : decltype(sampler.drain(1)){}) {
                torn += sample.scope != sample.client.low ? 1 : 0;
            }
        }
        return torn;
    };
    assert_int_equal(on_threads(thread_count, torn_samples), 0);
}

TEST(collector_loses_nothing_while_it_is_drained)
{
    using namespace xrrl;
    auto &collector = make<Collector>(thread_count, 1U << 20, 1U << 20);
    const auto drained = [&collector] {
        unsigned sum = 0;
        for (const Record *record : collector.drain()) {
            sum += record->flow.name.size() == 1 ? static_cast<unsigned>(record->usage.slipped) : 0;
        }
        return sum;
    };
    const auto count_or_drain = [&](unsigned thread) {
        static constexpr std::uint8_t root[] = {0};
        unsigned sum = 0;
        for (std::uint64_t round = 0; round < (thread == 0 ? 500 : 50000); ++round) {
            collector.note(
                thread, [round](bool, std::uint32_t) { return scramble(round % 100); },
                [] { return Record{.flow = {.name = root}}; },
                [](Record &record) { ++record.usage.slipped; });
            sum += thread == 0 ? drained() : 0;
        }
        return sum;
    };
    const unsigned meanwhile = on_threads(thread_count, count_or_drain);
    assert_int_equal(meanwhile + drained(), 500 + (thread_count - 1) * 50000);
    assert_false(collector.take_overflow());
}
