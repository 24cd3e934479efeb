// Only this file includes Relacy, whose macros redefine `new`, `free` and the memory orders.
//
// Relacy picks the schedules and decides which write each load sees. It would try every order of
// accesses that do not affect each other, which is too many. So an execution is abandoned when it
// reaches a state that another has reached: one in which each thread has seen the same writes, in
// the same order.

// Relacy switches stacks with longjmp(), which a fortified one refuses to do.
#undef _FORTIFY_SOURCE

#include "tests/model/checker.hpp"

#include "rrl_core/dns/hash.hpp"
#include "tests/model/visited_states.hpp"

#include <array>
#include <optional>
#include <span>
#include <utility>

#include <relacy/relacy.hpp>

namespace model {
namespace {

using Order = std::memory_order;

// Two writes of one value differ in what they publish, so each has an identity.
struct Write {
    bool operator==(const Write &other) const { return value == other.value; }

    std::uint64_t value;
    std::uint64_t identity;
};

std::ostream &operator<<(std::ostream &stream, const Write &write)
{
    return stream << "0x" << std::hex << write.value << std::dec;
}

std::uint64_t extended(std::uint64_t hash, std::uint64_t value)
{
    return xrrl::scramble(xrrl::scramble(hash + 1) ^ value);
}

struct Exploration {
    SceneMaker maker;
    Search search;
    VisitedStates visited;
    std::uint64_t executions = 0;
};
Exploration *exploration;

class Execution;
Execution *execution;

class Execution {
public:
    struct Word {
        std::optional<rl::atomic<Write>> atomic;
        Write latest{};
        bool has_published = false;
    };

    Execution() { execution = this; }

    void set_stage()
    {
        scene_ = exploration->maker(memory());
        for (Thread &thread : threads_) {
            thread.history = stage_history_;
        }
        is_racing_ = true;
    }
    void run(unsigned thread)
    {
        scene_->run();
        threads_[thread].has_ended = true;
    }
    void judge()
    {
        is_racing_ = false;
        if (!is_abandoned_) {
            ++exploration->executions;
            scene_->judge();
        }
    }

    [[nodiscard]] bool has_begun(unsigned thread) const { return threads_[thread].has_begun; }
    [[nodiscard]] bool is_abandoned() const { return is_abandoned_; }
    // Otherwise one thread runs at a time, and Relacy need not hear of its accesses.
    [[nodiscard]] bool is_explored() const { return is_racing_ && !is_abandoned_; }

    std::uint32_t make_word(std::uint64_t value)
    {
        words_.at(word_count_).latest.value = value;
        return word_count_++;
    }
    Word &word(std::uint32_t number) { return words_[number]; }
    void hand_words_to_relacy()
    {
        for (Word &each : std::span(words_).first(word_count_)) {
            each.atomic.emplace(each.latest);
        }
    }

    void give_way()
    {
        if (!is_explored()) {
            return;
        }
        const unsigned me = rl::thread_index();
        // Relacy has just picked a thread that has not begun.
        if (std::exchange(threads_[me].has_begun, true)) {
            if (exploration->visited.was_reached_otherwise(state(), path_)) {
                is_abandoned_ = true;
                return;
            }
            rl::ctx().sched();
        }
        preemptions_ += running_ != me && running_ != nobody && !threads_[running_].has_ended;
        running_ = me;
    }

    // Returns a hash of all that the thread has seen, which can name its next write.
    std::uint64_t observe(std::uint64_t value)
    {
        std::uint64_t &history = is_racing_ ? threads_[rl::thread_index()].history : stage_history_;
        history = extended(history, value);
        path_ = extended(path_, history + rl::thread_index());
        return history;
    }

private:
    static constexpr unsigned nobody = most_threads;

    struct Thread {
        std::uint64_t history = 0;
        bool has_begun = false;
        bool has_ended = false;
    };

    // Relacy aligns its test to 16 bytes only.
    static void *memory()
    {
        alignas(Scene::alignment) static std::byte bytes[Scene::most_bytes];
        return bytes;
    }

    [[nodiscard]] std::uint64_t state() const
    {
        // In a bounded search, what may follow also depends on the preemptions that are left.
        std::uint64_t hash = exploration->search.preemptions == Search::exhaustive
                                 ? 0
                                 : extended(threads_[running_].history, preemptions_);
        // The sum makes one state of those in which threads have only swapped their numbers.
        for (const Thread &thread : threads_) {
            hash += thread.history;
        }
        return hash;
    }

    std::array<Word, 48> words_;
    std::uint32_t word_count_ = 0;
    Scene *scene_ = nullptr;
    std::array<Thread, most_threads> threads_;
    std::uint64_t stage_history_ = 0;
    std::uint64_t path_ = 0;
    unsigned running_ = nobody;
    unsigned preemptions_ = 0;
    bool is_racing_ = false;
    bool is_abandoned_ = false;
};

template <rl::thread_id_t threads>
struct Suite : rl::test_suite<Suite<threads>, threads> {
    void before()
    {
        own.set_stage();
        own.hand_words_to_relacy();
    }
    void thread(unsigned index) { own.run(index); }
    void after() { own.judge(); }

    Execution own;
};

rl::memory_order order_of(std::memory_order order)
{
    return order == Order::relaxed   ? rl::mo_relaxed
           : order == Order::release ? rl::mo_release
           : order == Order::acq_rel ? rl::mo_acq_rel
           : order == Order::seq_cst ? rl::mo_seq_cst
                                     : rl::mo_acquire;
}

// One access to a word. Other threads may run before it, and none during it.
class Access {
public:
    Access(std::uint32_t number, Place place)
        : word_(execution->word(number)), place_(place.function, place.file, place.line)
    {
        execution->give_way();
        if (execution->is_explored()) {
            alone_.emplace(rl::ctx());
        }
    }

    [[nodiscard]] std::uint64_t latest() const { return word_.latest.value; }

    std::uint64_t load(std::memory_order order)
    {
        if (!alone_) {
            return latest();
        }
        const Write seen = word_.atomic->load(order_of(order), place_);
        execution->observe(seen.identity);
        return seen.value;
    }
    void store(std::uint64_t value, std::memory_order order)
    {
        // Hints are mostly written again unchanged. Such a store tells nobody anything, so it is
        // run as a failed exchange, which only keeps the thread from seeing older values.
        if (order == Order::relaxed && !word_.has_published && value == latest()) {
            std::uint64_t other = ~value;
            compare_exchange(other, value, {order, order, false});
            return;
        }
        note_order(order);
        word_.latest = successor(value);
        if (alone_) {
            word_.atomic->store(word_.latest, order_of(order), place_);
        }
    }
    std::uint64_t exchange(std::uint64_t value, std::memory_order order)
    {
        note_order(order);
        const Write before = std::exchange(word_.latest, successor(value));
        if (alone_) {
            word_.atomic->exchange(word_.latest, order_of(order), place_);
        }
        return before.value;
    }
    bool compare_exchange(std::uint64_t &expected, std::uint64_t value, word::Comparison how)
    {
        note_order(how.success);
        const Write next = successor(value);
        Write seen{expected, 0};
        bool is_exchanged = expected == latest();
        if (alone_) {
            const auto attempt = [&](auto is_weak) {
                return word_.atomic->compare_exchange(is_weak, seen, next, order_of(how.success),
                                                      order_of(how.failure), place_);
            };
            is_exchanged = how.is_weak ? attempt(rl::bool_t<true>()) : attempt(rl::bool_t<false>());
            execution->observe(is_exchanged ? 1 : 0);
        }
        expected = latest();
        word_.latest = is_exchanged ? next : word_.latest;
        return is_exchanged;
    }

private:
    void note_order(Order order) { word_.has_published |= order != Order::relaxed; }

    // The writer observes what it overwrites, so that a state includes the order of writes.
    Write successor(std::uint64_t value)
    {
        return {value, alone_ ? execution->observe(word_.latest.identity) : 0};
    }

    Execution::Word &word_;
    rl::debug_info place_;
    std::optional<rl::preemption_disabler> alone_;
};

} // namespace

std::uint32_t word::make(std::uint64_t value)
{
    return execution->make_word(value);
}

std::uint64_t word::load(std::uint32_t word, std::memory_order order, Place place)
{
    return Access(word, place).load(order);
}

void word::store(std::uint32_t word, std::uint64_t value, std::memory_order order, Place place)
{
    Access(word, place).store(value, order);
}

std::uint64_t word::exchange(std::uint32_t word, std::uint64_t value, std::memory_order order,
                             Place place)
{
    return Access(word, place).exchange(value, order);
}

std::uint64_t word::fetch_add(std::uint32_t word, std::uint64_t value, std::memory_order order,
                              Place place)
{
    Access access(word, place);
    return access.exchange(access.latest() + value, order);
}

bool word::compare_exchange(std::uint32_t word, std::uint64_t &expected, std::uint64_t value,
                            Comparison comparison, Place place)
{
    return Access(word, place).compare_exchange(expected, value, comparison);
}

bool is_first_thread()
{
    // Until they have asked, threads are taken to be alike.
    if (execution->has_begun(rl::thread_index())) {
        fail("a thread asked for its part after its first step", 1, 0);
    }
    const bool is_first = rl::thread_index() == 0;
    execution->observe(is_first ? 1 : 0);
    return is_first;
}

unsigned choose(unsigned count)
{
    const unsigned choice = execution->is_abandoned() ? 0 : rl::rand(count);
    execution->observe(choice);
    return choice;
}

void give_way()
{
    execution->give_way();
    execution->observe(0);
}

void observe(std::uint64_t value)
{
    execution->observe(value);
}

void fail(const char *what, std::uint64_t amount, std::uint64_t limit)
{
    rl::ostringstream message;
    message << what << ": " << amount << " against " << limit;
    rl::ctx().fail_test(message.str().c_str(), rl::test_result_user_assert_failed, RL_INFO);
}

Outcome check(SceneMaker maker, Search search)
{
    Exploration own{maker, search};
    exploration = &own;
    rl::ostringstream trace;
    std::ostream nowhere(nullptr);
    rl::test_params parameters;
    parameters.output_stream = &trace;
    parameters.progress_stream = &nowhere;
    parameters.search_type =
        search.preemptions == Search::exhaustive ? rl::sched_full : rl::sched_bound;
    parameters.context_bound = search.preemptions;
    const bool holds = search.threads == 2 ? rl::simulate<Suite<2>>(parameters)
                                           : rl::simulate<Suite<most_threads>>(parameters);
    exploration = nullptr;
    return {holds, own.executions, holds ? "" : trace.str().c_str()};
}

} // namespace model
