// TEST(claim) { ... } registers a cmocka test.
#pragma once

#include <csetjmp>
#include <cstdarg>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

extern "C" {
#include <cmocka.h>
}

bool register_test(const char *name, void (*run)(void **)) noexcept;

#define TEST(claim)                                                                                \
    static void claim(void **);                                                                    \
    static const bool claim##_registered = register_test(#claim, claim);                           \
    static void claim(void **)

// Every clock of a test starts so many milliseconds late. It is a whole number of hours.
std::uint64_t clock_origin() noexcept;

// A failed assertion leaves by longjmp, which runs no destructor. So objects that own something
// are kept here, and destroyed after the test.
void keep_until_teardown(std::shared_ptr<void> object);

template <class Object, class... Arguments>
Object &make(Arguments &&...arguments)
{
    std::shared_ptr<Object> object;
    // Clang 14 cannot fill a plain struct from parentheses.
    if constexpr (std::is_aggregate_v<Object> && sizeof...(Arguments) != 0) {
        object = std::make_shared<Object>(Object{std::forward<Arguments>(arguments)...});
    } else {
        object = std::make_shared<Object>(std::forward<Arguments>(arguments)...);
    }
    keep_until_teardown(object);
    return *object;
}

inline const char *kept(std::string text)
{
    return make<std::string>(std::move(text)).c_str();
}

// The message of the exception that `step` throws, or "no error".
const char *error_of(const std::function<void()> &step);

void assert_contains(const char *text, const char *part);

// A path in a folder that is removed after the test.
const char *scratch_path(const char *name);
void write_file(const char *path, std::string_view content);
