#include "rrl_core/limiter/rules.hpp"

namespace xrrl {
namespace {

struct Step {
    unsigned length;
    std::uint64_t multiple;
};

struct FamilySteps {
    unsigned offset;
    unsigned host_length;
    std::span<const Step> address;
    // Beyond the client's own network.
    std::span<const Step> bytes;
};

// The address ladders are those of Knot 3.4, so that its sections keep their meaning.
constexpr Step ipv4_address_steps[] = {{32, 1}, {24, 32}, {20, 256}, {18, 768}};
constexpr Step ipv6_address_steps[] = {{128, 1}, {64, 2}, {56, 3}, {48, 4}, {32, 64}};
constexpr Step ipv4_bytes_steps[] = {{20, 4}, {16, 16}};
constexpr Step ipv6_bytes_steps[] = {{48, 4}, {32, 16}};
static_assert(std::size(ipv4_bytes_steps) + 1 == FamilyRules::most_byte_rungs &&
              std::size(ipv6_bytes_steps) + 1 == FamilyRules::most_byte_rungs);
constexpr FamilySteps ipv4_steps{Address::ipv4_offset, 32, ipv4_address_steps, ipv4_bytes_steps};
constexpr FamilySteps ipv6_steps{0, 64, ipv6_address_steps, ipv6_bytes_steps};

Rung byte_rung(Prefix prefix, std::uint64_t rate, std::uint64_t burst) noexcept
{
    const ByteBudget budget(rate, burst);
    const Allowance allowance = Allowance::of(rate, budget.for_any_size + budget.reserve);
    return {prefix, allowance, std::min(budget.reserve, allowance.capacity / 4)};
}

FamilyRules compile_family(const Limits &limits, const FamilySteps &steps,
                           std::uint64_t client_length)
{
    const auto prefix = [&steps](unsigned length) {
        return Prefix{Address::mask(steps.offset + length), static_cast<std::uint8_t>(length)};
    };
    const auto extend = [&](Ladder &ladder, Step step, std::uint64_t rate, std::uint64_t capacity) {
        if (rate != 0) {
            ladder.push_back({prefix(step.length),
                              Allowance::of(rate * step.multiple, capacity * step.multiple)});
        }
    };

    FamilyRules family;
    family.client = prefix(static_cast<unsigned>(client_length));
    family.host = prefix(steps.host_length);
    for (const Step step : steps.address) {
        extend(family.address, step, limits.address, limits.address_instant);
        extend(family.time, step, limits.time, limits.time_instant);
    }
    if (limits.bytes != 0) {
        family.bytes.push_back(byte_rung(family.client, limits.bytes, limits.burst));
        for (const Step step : steps.bytes) {
            if (step.length < client_length) {
                family.bytes.push_back(
                    byte_rung(prefix(step.length), limits.bytes * step.multiple, limits.burst));
            }
        }
    }
    return family;
}

} // namespace

Rules::Rules(const Policy &policy)
    : slip(policy.slip), recommended(policy.recommended), dry_run(policy.dry_run),
      overload_protection(policy.overload_protection), splits(policy.splits),
      ipv4(compile_family(policy.limits, ipv4_steps, policy.limits.ipv4_prefix_length)),
      ipv6(compile_family(policy.limits, ipv6_steps, policy.limits.ipv6_prefix_length)),
      total(byte_rung({}, policy.limits.total_bytes, policy.limits.burst)), limits(policy.limits)
{
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        flow[kind] = with_debt(limits.flow[kind]);
    }
}

} // namespace xrrl
