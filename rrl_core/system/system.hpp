// What the limiter takes from the operating system: time, a secret, threads and memory.
#pragma once

#include "rrl_core/base/worker_clock.hpp"
#include "rrl_core/dns/hash.hpp"

#include <ctime>
#include <functional>
#include <thread>

namespace xrrl {

inline std::uint64_t clock_nanoseconds(clockid_t clock) noexcept
{
    timespec time{};
    clock_gettime(clock, &time);
    return static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000 +
           static_cast<std::uint64_t>(time.tv_nsec);
}

// The coarse clock is a few milliseconds behind and several times cheaper.
inline Millis monotonic_now() noexcept
{
    timespec time; // NOLINT(cppcoreguidelines-pro-type-member-init)
    clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    return static_cast<Millis>(time.tv_sec) * one_second +
           static_cast<std::uint32_t>(time.tv_nsec) / 1'000'000;
}

inline Millis unix_now() noexcept
{
    return clock_nanoseconds(CLOCK_REALTIME) / 1'000'000;
}

class SystemClock final : public WorkerClock {
public:
    [[nodiscard]] Nanos wall() const noexcept override
    {
        return clock_nanoseconds(CLOCK_MONOTONIC);
    }
    [[nodiscard]] Nanos cpu() const noexcept override
    {
        return clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    }
};
inline constexpr SystemClock system_clock;

// From the kernel. Throws std::system_error.
HashSecret random_secret();

// Signals are for the host's own threads. Throws std::system_error.
std::thread start_without_signals(std::function<void()> work);

// The machine's memory, or its container's limit if that is less.
std::uint64_t memory_limit_bytes();

// Whether this word is on the process's command line.
bool has_argument(std::string_view word);

// Whether systemd itself has started this process, as it does the check before a server's start.
bool is_started_by_systemd() noexcept;

// Has the kernel back this memory now. Other threads may be changing it with atomic operations.
void touch_pages(std::span<std::byte> memory) noexcept;

// Zeroed memory whose pages are backed on first use.
class Mapping {
public:
    // Huge pages spare each access a miss in the TLB, but are backed whole.
    enum class Pages : bool { small, huge };
    static constexpr std::size_t huge_page_size = 2 << 20;

    // Throws std::bad_alloc.
    Mapping(std::size_t size, Pages pages);
    ~Mapping();
    Mapping(const Mapping &) = delete;
    Mapping &operator=(const Mapping &) = delete;

    [[nodiscard]] void *start() const noexcept { return start_; }

private:
    std::span<std::byte> whole_;
    void *start_;
};

} // namespace xrrl
