// Runs a scene again and again, each time with another interleaving of its threads.
#pragma once

#include "tests/model/checked_atomic.hpp"

#include <cstddef>
#include <new>
#include <string>
#include <type_traits>

namespace model {

inline constexpr unsigned most_threads = 3;

// The constructor sets the stage, with one thread. Threads are fibres, so they may share plain
// variables, but one whose course depends on such a variable must pass its value to observe().
class Scene {
public:
    static constexpr std::size_t most_bytes = 4096;
    static constexpr std::size_t alignment = 64;

    // Each thread calls this once.
    virtual void run() = 0;
    // This is called once all threads have ended.
    virtual void judge() = 0;

protected:
    ~Scene() = default;
};

// Relacy explores each way to free memory, so scenes are built in place and own nothing.
using SceneMaker = Scene *(*)(void *memory);

template <class Concrete>
Scene *make_scene(void *memory)
{
    static_assert(sizeof(Concrete) <= Scene::most_bytes);
    static_assert(alignof(Concrete) <= Scene::alignment);
    static_assert(std::is_trivially_destructible_v<Concrete>);
    return new (memory) Concrete;
}

// One thread may play another part than the rest. A thread must ask before its first step.
bool is_first_thread();
// The search tries each result below `count`.
unsigned choose(unsigned count);
// Other threads may run here, as they may before each atomic access.
void give_way();
void observe(std::uint64_t value);
// Ends the search with a trace of this execution.
void fail(const char *what, std::uint64_t amount, std::uint64_t limit);

struct Search {
    static constexpr unsigned exhaustive = ~0U;

    unsigned threads;
    // How often, in all, a thread may be interrupted before its end.
    unsigned preemptions;
};

struct Outcome {
    bool holds;
    // The executions that were judged. The others ran into a state that was explored already.
    std::uint64_t executions;
    // What failed, and each access that led there.
    std::string trace;
};

Outcome check(SceneMaker maker, Search search);

} // namespace model
