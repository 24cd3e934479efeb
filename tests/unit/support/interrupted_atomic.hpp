// An atomic type before whose Nth access another worker gets its turn, all on one thread.
#pragma once

#include <atomic>
#include <functional>

struct Interruption {
    static void before_access()
    {
        if (accesses_left != 0 && --accesses_left == 0) {
            other();
        }
    }

    static inline unsigned accesses_left = 0;
    static inline std::function<void()> other;
};

namespace xrrl {

// Its calls are inlined as those of std::atomic are, so that gcov numbers the branches alike.
template <class Value>
class Atomic {
public:
    Atomic(Value first = {}) noexcept : value_(first) {}

    [[gnu::__always_inline__]] Value load(auto... /*order*/) const noexcept { return accessed(); }
    [[gnu::__always_inline__]] void store(Value next, auto... /*order*/) noexcept
    {
        accessed() = next;
    }
    [[gnu::__always_inline__]] Value exchange(Value next, auto... /*order*/) noexcept
    {
        std::swap(accessed(), next);
        return next;
    }
    [[gnu::__always_inline__]] Value fetch_add(Value more, auto... /*order*/) noexcept
    {
        return (accessed() += more) - more;
    }
    [[gnu::__always_inline__]] Value fetch_sub(Value less, auto... /*order*/) noexcept
    {
        return (accessed() -= less) + less;
    }
    [[gnu::__always_inline__]] bool compare_exchange_strong(Value &expected, Value next,
                                                            auto... /*order*/) noexcept
    {
        const bool is_equal = accessed() == expected;
        expected = value_;
        value_ = is_equal ? next : value_;
        return is_equal;
    }
    [[gnu::__always_inline__]] bool compare_exchange_weak(Value &expected, Value next,
                                                          auto... /*order*/) noexcept
    {
        return compare_exchange_strong(expected, next);
    }

private:
    Value &accessed() const noexcept
    {
        Interruption::before_access();
        return value_;
    }

    mutable Value value_;
};

} // namespace xrrl
