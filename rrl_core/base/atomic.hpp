// The atomic type of the tables whose races are tested.
#pragma once

#include <atomic>

// The tests compile those tables with types of their own, which they can interleave.
#ifdef XRRL_ATOMIC_HEADER
#include XRRL_ATOMIC_HEADER
#else
namespace xrrl {

template <class Value>
using Atomic = std::atomic<Value>;

} // namespace xrrl
#endif
