#include "rrl_core/limiter/limiter.hpp"

#include "rrl_core/limiter/packet_path.hpp"

namespace xrrl {
namespace {

bool is_exempt_from_time(const Limiter &limiter, const Query &query) noexcept
{
    return query.over_udp() || query.has_proven_itself() ||
           limiter.whitelist.contains(query.client);
}

} // namespace

Limiter::Limiter(const Rules &own_rules, const Whitelist &own_whitelist, const SharedTables &shared,
                 const Scopes &own_scopes, DemandSampler *own_fleet, const WorkerClock *own_clock)
    : rules(own_rules), whitelist(own_whitelist), tables(shared), fleet(own_fleet),
      own_commons{.server = this,
                  .budget = this,
                  .clock = own_clock,
                  .guards = own_clock != nullptr
                                ? &tables.guards[rules.dry_run ? tables.slips.workers() : 0]
                                : nullptr,
                  .retry_credit = static_cast<std::uint32_t>(rules.limits.retry_credit),
                  .overload_protection = rules.overload_protection},
      load(rules.limits.qps_scale != 0 ? std::make_unique<LoadMeter>(tables.slips.workers())
                                       : nullptr),
      portions(rules.limits.total_bytes != 0 ? std::make_unique<Portions>(tables.slips.workers())
                                             : nullptr),
      ipv4(tables.secret, rules, rules.ipv4, own_scopes),
      ipv6(tables.secret, rules, rules.ipv6, own_scopes), scopes(own_scopes)
{
}

Pending Limiter::begin(const Query &query, const Lookup *lookup,
                       const Commons &commons) const noexcept
{
    return packet_path::begin(*this, query, lookup, commons);
}

Finished Limiter::finish(const Pending &pending, const Query &query, const Response *response,
                         const Lookup *lookup) const noexcept
{
    return packet_path::finish(*this, pending, query, response, lookup);
}

Decision Limiter::try_out(Query query, const Response &response,
                          const Commons &commons) const noexcept
{
    // This leaves requests-per-second to judge() too.
    query.may_prove_itself = true;
    Pending pending{};
    packet_path::prepare(*this, commons, pending, query);
    Decision decision;
    packet_path::judge<Mode::trial>(*this, pending, query, response, decision);
    return decision;
}

Decision Limiter::admit_work(const Query &query) const noexcept
{
    if (is_exempt_from_time(*this, query)) {
        return packet_path::exempt;
    }
    Decision decision;
    QueryAccounts<Mode::charge> accounts(*this, own_commons, query, decision);
    if (!accounts.charge_time({.cost = 0, .needs = 1})) {
        accounts.refuse(Verdict::drop);
    }
    return decision;
}

void Limiter::charge_work(const Query &query, std::uint64_t cpu_microseconds) const noexcept
{
    if (Decision ignored; !is_exempt_from_time(*this, query)) {
        // The time is spent already, so nothing needs to be left.
        QueryAccounts<Mode::charge>(*this, own_commons, query, ignored)
            .charge_time({.cost = std::min(cpu_microseconds, Allowance::max_tokens), .needs = 0});
    }
}

} // namespace xrrl
