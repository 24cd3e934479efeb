// The atomic type of the tables that the byte bound rests on.
#pragma once

#include <atomic>

// The model checker compiles those tables with a type of its own, which it can interleave.
#ifdef XRRL_ATOMIC_HEADER
#include XRRL_ATOMIC_HEADER
#else
namespace xrrl {

template <class Value>
using Atomic = std::atomic<Value>;

} // namespace xrrl
#endif
