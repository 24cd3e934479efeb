// Preloaded into a knotd under callgrind, which runs it some fifty times slower. Its UDP worker
// gets the clock of a server at full speed, so that no count depends on the machine or its load.
#include <atomic>
#include <cstdint>
#include <ctime>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace {

constexpr std::int64_t billion = 1'000'000'000;
// These are in nanoseconds: 3,000 queries a second, each of which takes the processor 5 us.
constexpr std::int64_t between_queries = billion / 3000;
constexpr std::int64_t cpu_for_a_query = 5000;
constexpr std::int64_t between_readings = 500;

// This is 0 until the first query. Only the worker writes it.
std::atomic<std::int64_t> wall;
// This is 0 in all other threads.
[[gnu::tls_model("initial-exec")]] thread_local std::int64_t cpu;

} // namespace

extern "C" {

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved.
[[gnu::visibility("default")]] int recvmmsg(int socket, mmsghdr *messages, unsigned room, int flags,
                                            timespec *timeout)
{
    const long received = syscall(SYS_recvmmsg, socket, messages, room, flags, timeout);
    if (received > 0) {
        if (timespec now{}; wall == 0 && clock_gettime(CLOCK_MONOTONIC, &now) == 0) {
            wall = (now.tv_sec + 1) * billion;
        }
        wall += received * between_queries;
        cpu += received * cpu_for_a_query;
    }
    return static_cast<int>(received);
}

// It takes about as many instructions as the kernel's own coarse clock, which callgrind bypasses.
// xrrl's own thread shares that clock with the worker.
[[gnu::visibility("default")]] int clock_gettime(clockid_t clock, timespec *time) noexcept
{
    std::int64_t now = wall;
    if (clock != CLOCK_MONOTONIC_COARSE || now == 0) {
        if (cpu == 0 || clock == CLOCK_REALTIME) {
            return static_cast<int>(syscall(SYS_clock_gettime, clock, time));
        }
        now = clock == CLOCK_THREAD_CPUTIME_ID ? cpu : wall += between_readings;
    }
    *time = {now / billion, now % billion};
    return 0;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
}
