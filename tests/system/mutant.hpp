// What scripts/plant_mutants.py puts into the source. One build has all mutants, and
// $XRRL_MUTANT switches one on.
#pragma once

#include <cstdlib>
#include <type_traits>

namespace mutant {

inline int chosen_number() noexcept
{
    const char *text = std::getenv("XRRL_MUTANT"); // NOLINT(concurrency-mt-unsafe)
    return text != nullptr ? static_cast<int>(std::strtol(text, nullptr, 10)) : 0;
}
inline const int chosen = chosen_number();

constexpr bool is_on(int number) noexcept
{
    return !std::is_constant_evaluated() && number == chosen;
}

template <class Number>
constexpr Number doubled(int number, Number value) noexcept
{
    return !is_on(number) ? value : static_cast<Number>(value == 0 ? 1 : value + value);
}

template <class Number>
constexpr Number zeroed(int number, Number value) noexcept
{
    return !is_on(number) ? value : static_cast<Number>(value == 0 ? 1 : 0);
}

} // namespace mutant
