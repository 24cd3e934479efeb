// What stands behind the opaque types of xrrl.h.
#pragma once

#include "rrl_core/api/worker.hpp"
#include "rrl_core/runtime/upkeep.hpp"
#include "xrrl/xrrl.h"

namespace xrrl {

struct Callbacks {
    [[nodiscard]] Millis now() const noexcept
    {
        return clock != nullptr ? clock(clock_context) : monotonic_now();
    }
    void log(Severity severity, const char *line) const noexcept
    {
        if (logger != nullptr) {
            logger(log_context, static_cast<int>(severity), line);
        }
    }

    xrrl_clock_f clock = nullptr;
    void *clock_context = nullptr;
    xrrl_log_f logger = nullptr;
    void *log_context = nullptr;
};

// All that xrrl_limiter_configure() replaces at once.
struct Generation {
    Callbacks callbacks;
    std::shared_ptr<CompiledConfig> compiled;
    Limiter limiter;
    FleetMember::Membership membership{compiled->fleet_member(), limiter,
                                       FleetMember::zone_name({})};
};

} // namespace xrrl

struct xrrl_config {
    xrrl::Config options;
    xrrl::Callbacks callbacks;
    // Fixed, so that there is room to say that memory ran out.
    std::array<char, 1024> error{};
};

struct xrrl_limiter {
    // Release and acquire publish a generation; RCU says when the old one may go.
    std::atomic<const xrrl::Generation *> current{nullptr};
    const std::shared_ptr<xrrl::CounterSet> counters =
        std::make_shared<xrrl::CounterSet>(xrrl::library_workers);
    // Structs whose struct_size was too small. Relaxed: a sum only.
    std::atomic<std::uint64_t> invalid_structs{0};

    // Guards the rest. Decisions never take it.
    std::mutex mutex;
    xrrl::Registry registry;
    xrrl::Upkeep upkeep{registry};
    std::unique_ptr<const xrrl::Generation> owned;
};
