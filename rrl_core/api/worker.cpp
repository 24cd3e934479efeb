#include "rrl_core/api/worker.hpp"

#include <array>
#include <atomic>
#include <optional>
#include <pthread.h>

namespace xrrl {
namespace {

// Acquire and release hand a number's counts from one thread to the next.
std::array<std::atomic_flag, library_workers> taken;

void give_back(void *flag) noexcept
{
    // Another key's destructor may still ask for a decision.
    this_worker = shared_worker;
    static_cast<std::atomic_flag *>(flag)->clear(std::memory_order_release);
}

// Not a thread_local's destructor: registering one aborts the process if memory is short.
std::optional<pthread_key_t> make_exit_key() noexcept
{
    pthread_key_t key{};
    return pthread_key_create(&key, give_back) == 0 ? std::optional(key) : std::nullopt;
}

} // namespace

unsigned claim_worker() noexcept
{
    static const std::optional<pthread_key_t> exit_key = make_exit_key();
    for (unsigned worker = shared_worker + 1; exit_key && worker < library_workers; ++worker) {
        if (!taken[worker].test_and_set(std::memory_order_acquire)) {
            // If this fails, the number is only never reused.
            pthread_setspecific(*exit_key, &taken[worker]);
            return this_worker = worker;
        }
    }
    return this_worker = shared_worker;
}

} // namespace xrrl
