// What belongs to a section and not to a zone: its byte budget, and its record of credit.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"

namespace xrrl {

// All zones that use a section borrow these from it, and an override from the global section.
class SectionAccounts {
    const std::shared_ptr<CompiledConfig> compiled_;
    // The rules are set if `dry_run` is not the section's own mode.
    const std::unique_ptr<const Rules> other_mode_;

public:
    struct Identity {
        std::shared_ptr<CompiledConfig> compiled;
        // The id is empty for a global instance.
        std::string section_id;
        Scopes scopes;
        bool dry_run;
    };

    // Any thread. Throws std::bad_alloc.
    static std::shared_ptr<const SectionAccounts> of(const Identity &identity);
    // For of() alone.
    explicit SectionAccounts(const Identity &identity);

    // A dry run and an enforcing section never charge the same accounts.
    [[nodiscard]] std::shared_ptr<const SectionAccounts> in_mode(bool dry_run) const
    {
        return of({compiled_, section_id_, limiter.scopes, dry_run});
    }
    [[nodiscard]] const CompiledConfig &compiled() const noexcept { return *compiled_; }

    // A global instance also judges its queries with this.
    const Limiter limiter;

private:
    const std::string section_id_;
    const FleetMember::Membership membership_;
};

} // namespace xrrl
