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
    unsigned provider_length;
    std::span<const Step> address;
    // The rungs beyond the client's own network.
    std::span<const Step> bytes;
};

// The address ladders are those of Knot 3.4, so that its sections keep their meaning.
constexpr Step ipv4_address_steps[] = {{32, 1}, {24, 32}, {20, 256}, {18, 768}};
constexpr Step ipv6_address_steps[] = {{128, 1}, {64, 2}, {56, 3}, {48, 4}, {32, 64}};
constexpr Step ipv4_bytes_steps[] = {{20, 4}, {16, 16}};
constexpr Step ipv6_bytes_steps[] = {{48, 4}, {32, 16}};
static_assert(std::size(ipv4_bytes_steps) + 1 == Ladder::most_rungs &&
              std::size(ipv6_bytes_steps) + 1 == Ladder::most_rungs);
constexpr FamilySteps ipv4_steps{Address::ipv4_offset, 32, 16, ipv4_address_steps,
                                 ipv4_bytes_steps};
constexpr FamilySteps ipv6_steps{0, 64, 32, ipv6_address_steps, ipv6_bytes_steps};

Rung byte_rung(Prefix prefix, std::uint64_t rate, std::uint64_t burst) noexcept
{
    const ByteBudget budget(rate, burst);
    const Allowance allowance = Allowance::of(rate, budget.for_any_size + budget.reserve);
    const std::uint64_t reserve = std::min(budget.reserve, allowance.capacity / 4);
    return {.prefix = prefix,
            .allowance = allowance,
            .plenty_until = (allowance.capacity - reserve) / 2,
            .reserve = reserve};
}

// An advance would hide responses from the total, and a short burst has no room for any.
std::uint64_t advance_for(const Policy &policy) noexcept
{
    const Limits &limits = policy.limits;
    return policy.recommended && limits.total_bytes == 0 && limits.burst >= 4
               ? std::min<std::uint64_t>(limits.bytes / 48, ByteAdvances::most_bytes)
               : 0;
}

// Advances are spent later than they are charged. So that the promise holds all the same, each rung
// gives up as much of its capacity as its networks can hold in advances. It returns the seconds for
// which an advance may be kept.
std::uint32_t make_room_for_advances(Rung &rung, unsigned client_length,
                                     std::uint64_t advance) noexcept
{
    constexpr std::uint32_t briefly = 3;
    const std::uint64_t rate = rung.allowance.rate;
    const std::uint64_t one_each = advance << std::min(client_length - rung.prefix.length, 32U);
    // Where there are too many networks for one advance each, they get an eighth of the rate, and
    // their advances lapse soon.
    const bool all_fit = one_each <= rate / 2;
    const std::uint64_t most_a_second = all_fit ? rate : rate / 8;
    const std::uint64_t held = std::min(one_each, most_a_second * (briefly + 2));
    rung.allowance = Allowance::of(rate, rung.allowance.capacity - held);
    // A lone network keeps its whole burst. The wider rungs need their reserves more.
    rung.reserve -= rung.prefix.length == client_length ? held : 0;
    rung.advance_needs = rung.allowance.capacity - most_a_second + advance;
    return all_fit ? ByteAdvances::most_seconds : briefly;
}

FamilyRules compile_family(const Limits &limits, const FamilySteps &steps,
                           std::uint64_t client_length, std::uint64_t advance)
{
    const auto prefix = [&steps](unsigned length) {
        return Prefix{Address::mask(steps.offset + length), static_cast<std::uint8_t>(length)};
    };
    const auto extend = [&](std::vector<Rung> &ladder, Step step, std::uint64_t rate,
                            std::uint64_t capacity) {
        if (rate != 0) {
            ladder.push_back({prefix(step.length),
                              Allowance::of(rate * step.multiple, capacity * step.multiple)});
        }
    };

    FamilyRules family;
    family.client = prefix(static_cast<unsigned>(client_length));
    family.host = prefix(steps.host_length);
    family.provider = prefix(steps.provider_length);
    family.metered = {client_length > steps.host_length ? family.client : family.host};
    for (const Step step : steps.address) {
        extend(family.address, step, limits.address, limits.address_instant);
        extend(family.time, step, limits.time, limits.time_instant);
    }
    const auto add_rung = [&](Prefix network, std::uint64_t multiple) {
        // A flood must not look quiet by spreading over the networks inside one host.
        family.metered.push_back(network.length > steps.host_length ? family.host : network);
        if (limits.bytes != 0) {
            Rung rung = byte_rung(network, limits.bytes * multiple, limits.burst);
            family.advance_seconds =
                std::min(family.advance_seconds,
                         make_room_for_advances(rung, family.client.length, advance));
            family.bytes.push_back(rung);
        }
    };
    add_rung(family.client, 1);
    for (const Step step : steps.bytes) {
        if (step.length < client_length) {
            add_rung(prefix(step.length), step.multiple);
        }
    }
    return family;
}

} // namespace

Rules::Rules(const Policy &policy)
    : slip(policy.slip), recommended(policy.recommended), dry_run(policy.dry_run),
      overload_protection(policy.overload_protection),
      limits_bytes((policy.limits.bytes | policy.limits.total_bytes) != 0), own(policy.own),
      advance(advance_for(policy)),
      quiet_rate((policy.limits.bytes != 0 ? policy.limits.bytes : recommended::bytes_per_second) /
                 16),
      translation(policy.translation), splits(policy.splits),
      ipv4(compile_family(policy.limits, ipv4_steps, policy.limits.ipv4_prefix_length, advance)),
      ipv6(compile_family(policy.limits, ipv6_steps, policy.limits.ipv6_prefix_length, advance)),
      total(byte_rung({}, policy.limits.total_bytes, policy.limits.burst)), limits(policy.limits)
{
    for (std::size_t kind = 0; kind < response_class_count; ++kind) {
        flow[kind] = with_debt(limits.flow[kind]);
    }
}

} // namespace xrrl
