// Makes one of xrrl's allocations, thread starts or file operations fail.
#pragma once

#include <cstdint>

// Where $XRRL_FAILING_CALLS names a file, that holds it, so that another process can set it.
// xrrl's own threads are left out, so the order of the calls repeats.
struct FailingCalls {
    // Each call counts it down, and the one that takes it to 0 fails.
    std::int64_t countdown;
    // The errno of that call, or 0 if none has failed.
    std::int64_t cause;
};

FailingCalls &failing_calls() noexcept;
