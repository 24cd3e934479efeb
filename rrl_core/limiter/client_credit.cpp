#include "rrl_core/limiter/client_credit.hpp"

namespace xrrl {
namespace {

// The 32 bits that end an IPv4 address or an IPv6 /64. Its provider's prefix has all the others.
std::uint32_t host_of(Address client) noexcept
{
    return static_cast<std::uint32_t>(client.is_ipv4() ? client.low : client.high);
}

Address neighbour_of(Address client, std::uint32_t host) noexcept
{
    return client.is_ipv4() ? Address::ipv4((host_of(client) & ~0xffffU) | (host & 0xffff))
                            : Address{client.high >> 32 << 32 | host, 0};
}

} // namespace

bool ClientCredit::is_known() const noexcept
{
    return tables().clients.contains({tables().secret, query_.client}, query_.now);
}

bool ClientCredit::covers(std::uint32_t size) const noexcept
{
    return is_on() && tables().credits.covers(claim(query_.client, size));
}

CreditTable::Standing ClientCredit::standing() const noexcept
{
    return tables().credits.standing(claim(query_.client, 0));
}

// A retry earns as much as UDP would have carried, since the host may have trimmed what slipped.
// It always counts for its own address: behind a load balancer the slip was another server's, and
// a flood at a neighbour may have asked the same question since.
void ClientCredit::earn(const Response &response) const noexcept
{
    if (query_.udp_size == 0) {
        return;
    }
    const std::uint32_t size = std::min<std::uint32_t>(response.size, query_.udp_size);
    if (is_on()) {
        tables().credits.earn(claim(query_.client, size));
    }
    const auto slip = tables().recent_slips.redeem(question(), query_.now);
    if (!slip || slip->host == host_of(query_.client)) {
        return;
    }
    const Address slipped = neighbour_of(query_.client, slip->host);
    if (is_on()) {
        tables().credits.vouch(claim(slipped, size), slip->check_multiple);
    }
    if (!slip->is_repeated) {
        tables().clients.note_stream({tables().secret, slipped}, query_.now);
    }
}

CreditTable::SpendResult ClientCredit::spend(std::uint32_t size, bool may_check) const noexcept
{
    using SpendResult = CreditTable::SpendResult;
    if (!is_on()) {
        return SpendResult::refused;
    }
    const auto [outcome, multiple] = tables().credits.spend(claim(query_.client, size), may_check);
    if (outcome == SpendResult::checked) {
        remember_slip(multiple);
    } else if (outcome == SpendResult::granted) {
        // An earlier check is no longer the latest response to this question.
        tables().recent_slips.redeem(question(), query_.now);
    }
    return outcome;
}

void ClientCredit::note_slip(std::uint32_t size) const noexcept
{
    remember_slip(0);
    if (is_on()) {
        tables().credits.note_slip(claim(query_.client, size));
    }
}

void ClientCredit::await_retry() const noexcept
{
    remember_slip(0);
    if (is_on()) {
        tables().credits.await_retry(claim(query_.client, 0));
    }
}

CreditTable::Claim ClientCredit::claim(Address client, std::uint32_t size) const noexcept
{
    AccountKeys keys = AccountKeys::of(*commons_.server, query_);
    keys.client = client;
    return {keys.credit(), commons_.retry_credit, size, query_.now};
}

std::uint64_t ClientCredit::question() const noexcept
{
    return AccountKeys::of(*commons_.server, query_).question(query_.name, query_.type);
}

void ClientCredit::remember_slip(std::uint16_t check_multiple) const noexcept
{
    tables().recent_slips.note(question(), {host_of(query_.client), check_multiple}, query_.now);
}

} // namespace xrrl
