// The fine clocks by which a worker's queries are timed.
#pragma once

#include "rrl_core/base/basics.hpp"

namespace xrrl {

using Nanos = std::uint64_t;
inline constexpr Nanos one_microsecond = 1000;
inline constexpr Nanos one_millisecond = 1000 * one_microsecond;

// The host's fine clocks. They are read only for the queries that are timed.
class WorkerClock {
public:
    // This clock is monotonic.
    [[nodiscard]] virtual Nanos wall() const noexcept = 0;
    // The processor time that the calling thread has used.
    [[nodiscard]] virtual Nanos cpu() const noexcept = 0;

protected:
    ~WorkerClock() = default;
};

} // namespace xrrl
