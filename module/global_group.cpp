#include "module/global_group.hpp"

namespace xrrl {
namespace {

Rules in_other_mode(const Rules &original) noexcept
{
    Rules rules = original;
    rules.dry_run = !rules.dry_run;
    return rules;
}

} // namespace

GlobalGroup::Twin::Twin(const Limiter &original, std::shared_ptr<CompiledConfig> shared)
    : compiled(std::move(shared)), rules(in_other_mode(original.rules)),
      limiter(rules, original.whitelist, original.tables, original.scopes, original.fleet,
              original.own_commons.clock),
      membership(compiled->join_fleet(limiter, {}))
{
}

void GlobalGroup::add(const Limiter &limiter, const std::shared_ptr<CompiledConfig> &compiled)
{
    const Limiter *&same_mode = lenders_[limiter.rules.dry_run ? 1 : 0];
    const Limiter *&other_mode = lenders_[limiter.rules.dry_run ? 0 : 1];
    const auto is_twin = [this](const Limiter *lender) {
        return twin_ && lender == &twin_->limiter;
    };
    // Of several in one mode, the first that limits bytes is the lender.
    if (same_mode == nullptr || is_twin(same_mode) ||
        (same_mode->rules.limits.bytes == 0 && limiter.rules.limits.bytes != 0)) {
        if (other_mode == nullptr || is_twin(other_mode)) {
            twin_ = std::make_unique<Twin>(limiter, compiled);
            other_mode = &twin_->limiter;
        } else {
            twin_.reset();
        }
        same_mode = &limiter;
    }
    first_ = first_ != nullptr ? first_ : &limiter;
    last_ = &limiter;
}

} // namespace xrrl
