#include "rrl_core/limiter/fair_share.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Known clients come first for a quarter of the rate, with hardly any burst. Otherwise enough of
// them could shut a quiet stranger out.
Allowance known_share_of(const Rung &rung) noexcept
{
    const std::uint64_t rate = rung.allowance.rate / 4 + 1;
    return Allowance::of(rate, rate / 16 + usual_udp_size);
}

} // namespace

std::uint64_t FairShare::headroom(std::size_t depth, const Rung &rung, Level level) noexcept
{
    short_rungs_ |= 1U << depth;
    // Whoever has credit spends that, and leaves the account to those who have none. A signed
    // response cannot be a check.
    if (!is_signed_ && credit_.covers(static_cast<std::uint32_t>(cost_) + query_.size)) {
        return rung.allowance.capacity - rung.plenty_until;
    }
    if (comes_first(depth, rung)) {
        return 0;
    }
    double drawn = loudness(depth);
    // Small responses come first in their own network, while all of them take under three quarters
    // of its rate. So a flood in a resolver's name does not cut the resolver off, however many
    // addresses it is spread over.
    if (depth == 0 && is_small()) {
        drawn =
            std::min(drawn, network_bytes() - ByteMeters::reading_at(rung.allowance.rate * 3 / 4));
    }
    if (drawn <= 0) {
        return 0;
    }
    // A fleet's member sees only its own part of what the client draws.
    const double loud = drawn * static_cast<double>(rung.allowance.rate) /
                        static_cast<double>(std::max<std::uint64_t>(level.refill, 1));
    // A refill is handed out over its second. Otherwise the loud would take it at once, and leave
    // the quiet too little to last until the next.
    const std::uint64_t not_due =
        std::min(level.refill, rung.reserve * 2 / 3) * level.until_refill / one_second;
    // The root keeps quiet clients apart on a wide rung, where they are a tiny part of the reserve.
    const auto reserve = static_cast<double>(rung.reserve);
    const double share = loud < reserve ? std::sqrt(loud / reserve) : 1;
    return not_due +
           static_cast<std::uint64_t>(share * static_cast<double>(rung.reserve - not_due));
}

// A client is as loud as its network would be if all who draw there drew as much as it does, and
// no louder than that network is. So a flood gains nothing by spreading out, and a quiet client
// stays quiet in a loud network.
double FairShare::loudness(std::size_t depth) noexcept
{
    for (; meters_read_ <= depth; ++meters_read_) {
        const auto [bytes, concentration] =
            budget_.tables.meters.with(meter(meters_read_), cost_, member_, query_.now);
        loudness_ = meters_read_ == 0 ? bytes : std::min(bytes, loudness_ / concentration);
        member_ = bytes;
    }
    return loudness_;
}

double FairShare::network_bytes() const noexcept
{
    return budget_.tables.meters.with(meter(1), cost_, 0, query_.now).bytes;
}

// Only a stream tells a quiet client from a carpet of quiet networks.
bool FairShare::comes_first(std::size_t depth, const Rung &rung) noexcept
{
    const SharedTables &tables = budget_.tables;
    if (depth == 0 || network_bytes() > ByteMeters::reading_at(budget_.rules.quiet_rate) ||
        !credit_.is_known()) {
        return false;
    }
    const Allowance share = known_share_of(rung);
    const bool has_room =
        tables.known_shares.used(known_share_key(depth), share.rate, Instant(query_.now)) + cost_ <=
        share.capacity;
    came_first_ |= has_room ? 1U << depth : 0;
    return has_room;
}

void FairShare::add_to_meters() const noexcept
{
    double member = 0;
    for (std::size_t depth = 0; depth <= family_.total_depth(); ++depth) {
        member = budget_.tables.meters.add(meter(depth), cost_, member, query_.now);
        if ((came_first_ >> depth & 1) != 0) {
            const Rung &rung =
                depth == family_.total_depth() ? budget_.rules.total : family_.bytes[depth];
            (void)budget_.tables.known_shares.charge(known_share_key(depth), known_share_of(rung),
                                                     {cost_}, Instant(query_.now));
        }
    }
}

// Small and signed responses have meters of their own, which a flood of others leaves quiet.
std::uint64_t FairShare::meter(std::size_t depth) const noexcept
{
    return AccountKeys::of(budget_, query_)
        .meter(SideAccount::drawn, family_.metered[depth],
               depth * 4 + (is_signed_ ? 2 : 0) + (is_small() ? 1 : 0));
}

std::uint64_t FairShare::known_share_key(std::size_t depth) const noexcept
{
    return depth == family_.total_depth()
               ? AccountKeys::of(budget_, {}).meter(SideAccount::drawn_by_known, {})
               : AccountKeys::of(budget_, query_)
                     .meter(SideAccount::drawn_by_known, family_.metered[depth + 1]);
}

} // namespace xrrl
