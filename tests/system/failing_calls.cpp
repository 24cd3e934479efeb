// It is linked into a unit test, and preloaded into knotd.
#include "tests/system/failing_calls.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <new>
#include <string_view>
#include <sys/mman.h>
#include <sys/prctl.h>

namespace {

bool is_due(int cause) noexcept
{
    FailingCalls &calls = failing_calls();
    std::array<char, 16> thread{};
    if (calls.countdown <= 0 || prctl(PR_GET_NAME, thread.data()) != 0 ||
        std::string_view(thread.data()).starts_with("xrrl") || --calls.countdown != 0) {
        return false;
    }
    calls.cause = errno = cause;
    return true;
}

// knotd is written in C, so what the C++ library does is for xrrl.
bool is_xrrls(const void *caller) noexcept
{
    Dl_info object{};
    const std::string_view path = dladdr(caller, &object) != 0 ? object.dli_fname : "";
    return path.ends_with("/xrrl.so") || path.ends_with("test_failures") ||
           path.find("/libstdc++") != std::string_view::npos;
}

} // namespace

FailingCalls &failing_calls() noexcept
{
    static FailingCalls own;
    static FailingCalls *current = nullptr;
    if (current == nullptr) {
        current = &own;
        // NOLINTNEXTLINE(concurrency-mt-unsafe): the first call comes before any thread.
        if (const char *path = std::getenv("XRRL_FAILING_CALLS")) {
            current =
                static_cast<FailingCalls *>(mmap(nullptr, sizeof own, PROT_READ | PROT_WRITE,
                                                 MAP_SHARED, fileno(std::fopen(path, "r+")), 0));
        }
    }
    return *current;
}

// All these take at most six words, and pass them on as they are.
#define FAILING(name, cause, result)                                                               \
    extern "C" long failing_##name(long a, long b, long c, long d, long e, long f) __asm__(#name); \
    extern "C" long failing_##name(long a, long b, long c, long d, long e, long f)                 \
    {                                                                                              \
        static auto *const next =                                                                  \
            reinterpret_cast<decltype(&failing_##name)>(dlsym(RTLD_NEXT, #name));                  \
        return failing_calls().countdown > 0 && is_xrrls(__builtin_return_address(0)) &&           \
                       is_due(cause)                                                               \
                   ? (result)                                                                      \
                   : next(a, b, c, d, e, f);                                                       \
    }

FAILING(pthread_create, EAGAIN, EAGAIN)
FAILING(eventfd, EMFILE, -1)
FAILING(open64, EMFILE, -1)
FAILING(fstat64, EIO, -1)
FAILING(read, EIO, -1)
FAILING(write, ENOSPC, -1)
FAILING(fchmod, EIO, -1)
FAILING(rename, EIO, -1)
FAILING(socket, EMFILE, -1)
FAILING(bind, EIO, -1)
FAILING(chmod, EIO, -1)
FAILING(listen, EIO, -1)
FAILING(mmap64, ENOMEM, -1)

// NOLINTBEGIN(*-no-malloc, *-new-delete-*, cert-dcl54-cpp): the library's delete calls free().
void *operator new(std::size_t size)
{
    void *block = is_due(ENOMEM) ? nullptr : std::malloc(size);
    return block != nullptr ? block : throw std::bad_alloc();
}

void *operator new(std::size_t size, std::align_val_t alignment)
{
    void *block = nullptr;
    return !is_due(ENOMEM) && posix_memalign(&block, static_cast<std::size_t>(alignment), size) == 0
               ? block
               : throw std::bad_alloc();
}
// NOLINTEND(*-no-malloc, *-new-delete-*, cert-dcl54-cpp)
