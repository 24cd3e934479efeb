// The global instances of one configuration, as the sections that override them see them.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

// Knot loads a list's modules before any of them sees a query, and unloads them together.
class GlobalGroup {
public:
    // Borrows the limiter. Throws std::bad_alloc, and then changes nothing.
    void add(const Limiter &limiter, const std::shared_ptr<CompiledConfig> &compiled);

    [[nodiscard]] bool is_first(const Limiter &limiter) const noexcept
    {
        return &limiter == first_;
    }
    [[nodiscard]] bool is_last(const Limiter &limiter) const noexcept { return &limiter == last_; }

    // The one whose commons an override of this mode borrows.
    [[nodiscard]] const Limiter &lender(bool dry_run) const noexcept
    {
        return *lenders_[dry_run ? 1 : 0];
    }

private:
    // A global section in the other mode. It judges no query, and only keeps the accounts of the
    // overrides that are in that mode.
    struct Twin {
        Twin(const Limiter &original, std::shared_ptr<CompiledConfig> shared);

        const std::shared_ptr<CompiledConfig> compiled;
        const Rules rules;
        const Limiter limiter;
        const FleetMember::Membership membership;
    };

    const Limiter *first_ = nullptr;
    const Limiter *last_ = nullptr;
    // The enforcing one, and then the dry run.
    std::array<const Limiter *, 2> lenders_{};
    std::unique_ptr<const Twin> twin_;
};

} // namespace xrrl
