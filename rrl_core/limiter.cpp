#include "rrl_core/limiter.hpp"

namespace xrrl {
namespace {

constexpr Decision exempt{.reason = Reason::exempt};

// qps-scale's factor, applied to a rate.
struct Scale {
    [[nodiscard]] std::uint64_t operator()(std::uint64_t rate) const noexcept
    {
        return load <= threshold || rate == 0 ? rate
                                              : std::max<std::uint64_t>(rate * threshold / load, 1);
    }
    std::uint64_t threshold = 0;
    std::uint64_t load = 0;
};

} // namespace

std::uint64_t scope_of(const HashSecret &secret, Name zone, const Limits &limits) noexcept
{
    std::uint64_t digest = 0;
    for (const std::uint64_t word :
         std::bit_cast<std::array<std::uint64_t, sizeof limits / 8>>(limits)) {
        digest = scramble(digest + word + 1);
    }
    return KeyHash(secret).label(digest, zone.size()).name(zone).finish();
}

Limiter::Limiter(const Rules &rules, const Whitelist &whitelist, const AccountStore &store,
                 std::uint64_t scope)
    : rules_(rules), whitelist_(whitelist), store_(store), scope_(scope),
      load_(rules.limits.qps_scale != 0 ? std::make_unique<LoadMeter>(store.slips.workers())
                                        : nullptr)
{
}

void Limiter::prefetch_networks(Address client, std::uint64_t scope) const noexcept
{
    const Query query{.client = client, .scope = scope};
    const QueryAccounts accounts = accounts_of(query);
    const Table &table = store_.table;
    for (const Rung &rung : accounts.family.bytes) {
        table.prefetch(accounts.network_key(Reason::bytes_per_second, rung.prefix));
    }
    for (const Rung &rung : accounts.family.address) {
        table.prefetch(accounts.network_key(Reason::address_rate_limit, rung.prefix));
    }
    if (rules_.limits.all != 0) {
        table.prefetch(accounts.network_key(Reason::all_per_second, accounts.family.client));
    }
}

Decision Limiter::decide_in_full(const Query &query, const Response &response) const noexcept
{
    const Limits &limits = rules_.limits;
    QueryAccounts accounts = accounts_of(query);
    Scale scale{limits.qps_scale, load_ ? load_->count(query.worker, query.now) : 0};
    if (query.stream && load_) {
        accounts.note_recent_stream();
    }
    if (query.stream || is_exempt(query)) {
        return exempt;
    }
    if (scale.load > scale.threshold && accounts.has_recent_stream()) {
        scale = {};
    }

    // Both count limited responses too, so each is charged whatever the other says.
    const Flow &flow = response.flow;
    const std::uint64_t flow_rate = scale(limits.flow[static_cast<std::size_t>(flow.kind)]);
    const bool flow_allows = accounts.charge_flow(flow, rules_.with_debt(flow_rate)) &&
                             (!flow.unproven || accounts.charge_zone_nodata(flow.zone, flow_rate));
    if (!accounts.charge_network(Reason::all_per_second, Reason::all_per_second,
                                 scale(limits.all))) {
        return accounts.drop(response.size);
    }
    if (!flow_allows ||
        !accounts.charge_ladder(Reason::address_rate_limit, accounts.family.address, {})) {
        return accounts.slip_or_drop(response);
    }

    // Large responses leave the last quarter to small ones, so that a flood in a resolver's name
    // does not cut the resolver off.
    const bool large = response.size > 2 * std::uint64_t{query.size};
    if (response.size > query.size &&
        !accounts.charge_ladder(Reason::bytes_per_second, accounts.family.bytes,
                                {response.size - query.size}, large ? 1 : 0)) {
        accounts.refund_ladder(Reason::address_rate_limit, accounts.family.address, 1);
        return accounts.slip_or_drop(response);
    }
    return accounts.send();
}

Decision Limiter::admit_request(const Query &query) const noexcept
{
    if (is_exempt(query)) {
        return exempt;
    }
    constexpr Reason limit = Reason::requests_per_second;
    const std::uint64_t rate = rules_.limits.requests;
    QueryAccounts accounts = accounts_of(query);
    // Apart from UDP, so that forged queries never block a client's retry over TCP.
    const bool granted = query.stream
                             ? accounts.charge_network(SideAccount::stream_requests, limit, rate)
                             : accounts.charge_network(limit, limit, rate);
    return granted ? accounts.send() : accounts.drop();
}

Decision Limiter::admit_work(const Query &query) const noexcept
{
    if (!query.stream || is_exempt(query)) {
        return exempt;
    }
    QueryAccounts accounts = accounts_of(query);
    return accounts.charge_ladder(Reason::time_rate_limit, accounts.family.time,
                                  {.cost = 0, .needs = 1})
               ? accounts.send()
               : accounts.drop();
}

void Limiter::charge_work(const Query &query, std::uint64_t cpu_microseconds) const noexcept
{
    if (query.stream && !is_exempt(query)) {
        // The time is spent already, so nothing needs to be left.
        const Demand spent{.cost = std::min(cpu_microseconds, Allowance::max_tokens), .needs = 0};
        QueryAccounts accounts = accounts_of(query);
        accounts.charge_ladder(Reason::time_rate_limit, accounts.family.time, spent);
    }
}

} // namespace xrrl
