// What the limiter takes from the operating system: time, a secret and memory.
#pragma once

#include "rrl_core/accounts/bucket.hpp"
#include "rrl_core/accounts/hash.hpp"

#include <ctime>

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

// From the kernel. Throws std::system_error.
HashSecret random_secret();

// The machine's memory, or its container's limit if that is less.
std::uint64_t memory_limit_bytes();

// Zeroed buckets whose pages are backed on first use.
class BucketMemory {
public:
    // Throws std::bad_alloc.
    explicit BucketMemory(std::size_t count);
    ~BucketMemory();
    BucketMemory(const BucketMemory &) = delete;
    BucketMemory &operator=(const BucketMemory &) = delete;

    [[nodiscard]] std::span<Bucket> buckets() const noexcept { return buckets_; }

    // Backs the first `count` buckets now. Safe while they are in use.
    void back(std::size_t count) const noexcept;

private:
    std::span<std::byte> mapping_;
    std::span<Bucket> buckets_;
};

} // namespace xrrl
