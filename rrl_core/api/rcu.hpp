// liburcu's "bulletproof" flavour, which registers each thread by itself.
#pragma once

// The read side inline: through the shared library it costs a third of a decision. liburcu keeps
// those functions within the ten lines that the LGPL leaves free for any program.
// The checkers get the calls, as they would object to liburcu's own code.
#if !defined(__clang_analyzer__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define _LGPL_SOURCE
#endif
#include <urcu/urcu-bp.h>

#if defined(__SANITIZE_THREAD__)
#include <sanitizer/tsan_interface.h>
#endif

namespace xrrl {

// ThreadSanitizer cannot see into liburcu, so it is told of the order that a grace period gives.
#if defined(__SANITIZE_THREAD__)
inline char grace_period;
#endif

class ReadSection {
public:
    ReadSection() noexcept { urcu_bp_read_lock(); }
    ~ReadSection()
    {
#if defined(__SANITIZE_THREAD__)
        __tsan_release(&grace_period);
#endif
        urcu_bp_read_unlock();
    }
    ReadSection(const ReadSection &) = delete;
    ReadSection &operator=(const ReadSection &) = delete;
};

inline void wait_for_read_sections() noexcept
{
    urcu_bp_synchronize_rcu();
#if defined(__SANITIZE_THREAD__)
    __tsan_acquire(&grace_period);
#endif
}

} // namespace xrrl
