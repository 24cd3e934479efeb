// Gives each calling thread a worker number, without the caller registering it.
#pragma once

namespace xrrl {

inline constexpr unsigned library_workers = 128;
// Threads that find all other numbers taken share this one, which is slower but as exact.
inline constexpr unsigned shared_worker = 0;

// The number is free again when the thread ends.
unsigned claim_worker() noexcept;

inline constinit thread_local unsigned this_worker = library_workers;

inline unsigned worker_of_this_thread() noexcept
{
    return this_worker != library_workers ? this_worker : claim_worker();
}

} // namespace xrrl
