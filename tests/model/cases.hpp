// The list of what is checked, to which each file adds its scenes.
#pragma once

#include "tests/model/checker.hpp"

namespace model {

// A quick run and a deep one each search with two threads and with three. These are the
// preemptions that they allow.
struct Depth {
    unsigned two_threads;
    unsigned three_threads;
};
inline constexpr unsigned all = Search::exhaustive;

struct Case {
    const char *claim = nullptr;
    SceneMaker maker = nullptr;
    Depth quick{};
    Depth deep{};
    // The scene has a planted fault, which the search must find.
    bool is_faulty = false;
};

bool register_case(const Case &added) noexcept;

} // namespace model

// The arguments that follow the scene's type are the rest of a Case.
#define CASE(claim, SceneType, ...)                                                                \
    const bool claim = register_case({#claim, make_scene<SceneType>, __VA_ARGS__})
