#include "rrl_core/report/board.hpp"

#include <cmath>

namespace xrrl {
namespace {

// Each name is a series to Prometheus, so a network has only a few, and they change slowly.
void count_cause(LimitedNetwork &network, const Filed &filed)
{
    constexpr std::ptrdiff_t most_names = 4;
    constexpr Millis kept_for = 60 * one_second;
    const Record &record = filed.record;
    const auto is_named = [](const auto &entry) { return !std::get<2>(entry.first).empty(); };
    LimitedNetwork::Cause cause{record.decision.reason, record.response_class(), filed.name,
                                filed.option};
    if (!network.causes.contains(cause)) {
        std::erase_if(network.causes, [&](const auto &entry) {
            return is_named(entry) && record.last >= entry.second.last + kept_for;
        });
        if (std::ranges::count_if(network.causes, is_named) == most_names) {
            std::get<2>(cause).clear();
        }
    }
    LimitedNetwork::Count &count = network.causes[cause];
    count = {count.limited + record.usage.limited(), std::max(count.last, record.last)};
}

} // namespace

void Board::add(const Counts &more, bool dry_run) noexcept
{
    Counts &own = counts[dry_run ? 1 : 0];
    std::ranges::transform(own, more, own.begin(), std::plus{});
}

void Board::add(const Filed &filed)
{
    const Record &record = filed.record;
    const Usage &usage = record.usage;
    const bool dry_run = filed.dry_run;
    const auto key_of = [dry_run](const auto &thing) {
        return public_hash(thing) + (dry_run ? 1 : 0);
    };

    // The weight is roughly the microseconds that the queries have cost the server.
    const std::uint64_t cost = 4 * (usage.queries + usage.limited()) + usage.nanoseconds / 1000;
    BusyZone &zone = zones.add(key_of(filed.zone), cost, [&] {
        return BusyZone{filed.zone, dry_run};
    });
    zone.usage += usage;
    zone.is_unhosted = filed.is_unhosted;

    if (usage.limited() != 0) {
        LimitedNetwork &network = limited.add(key_of(record.network()), usage.limited(), [&] {
            return LimitedNetwork{record.network(), dry_run};
        });
        network.last = std::max(network.last, record.last);
        network.client = record.client;
        network.has_known_client |= filed.is_known;
        count_cause(network, filed);
    } else if (!record.has_many_clients && usage.sent_bytes != 0) {
        const auto make = [&] { return Receiver{filed.client_network, dry_run}; };
        receivers.add(key_of(filed.client_network), usage.sent_bytes, make).usage += usage;
    }
}

void Board::close_period(Millis now)
{
    constexpr double half_life = 30 * one_second;
    const Millis last = std::exchange(closed_at_, now);
    const Millis period = last != 0 && now > last ? now - last : 1;
    const double factor = std::exp2(-static_cast<double>(period) / half_life);
    limited.fade(factor, [](const LimitedNetwork &) {});
    receivers.fade(factor, [](const Receiver &) {});
    zones.fade(factor, [&](BusyZone &zone) {
        const std::uint64_t total = zone.usage.nanoseconds;
        const std::uint64_t recent = total - std::exchange(zone.closed_nanoseconds, total);
        zone.worker_per_mille = last != 0 ? recent / 1000 / period : 0;
    });
}

} // namespace xrrl
