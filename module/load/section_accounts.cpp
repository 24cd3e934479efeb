#include "module/load/section_accounts.hpp"

#include "rrl_core/base/weak_index.hpp"

namespace xrrl {
namespace {

std::unique_ptr<const Rules> in_other_mode(const Rules &original)
{
    auto rules = std::make_unique<Rules>(original);
    rules->dry_run = !rules->dry_run;
    return rules;
}

} // namespace

std::shared_ptr<const SectionAccounts> SectionAccounts::of(const Identity &identity)
{
    using Key = std::tuple<const CompiledConfig *, std::string, Scopes, bool>;
    static std::mutex mutex;
    static WeakIndex<Key, const SectionAccounts> all;
    const std::lock_guard lock(mutex);
    return all.find_or_make(
        {identity.compiled.get(), identity.section_id, identity.scopes, identity.dry_run},
        [&] { return std::make_shared<const SectionAccounts>(identity); });
}

SectionAccounts::SectionAccounts(const Identity &identity)
    : compiled_(identity.compiled),
      other_mode_(identity.dry_run != compiled_->rules.dry_run ? in_other_mode(compiled_->rules)
                                                               : nullptr),
      limiter(compiled_->limiter(identity.scopes, &system_clock, other_mode_.get())),
      section_id_(identity.section_id),
      membership_(compiled_->fleet_member(), limiter, FleetMember::section_name(section_id_))
{
}

} // namespace xrrl
