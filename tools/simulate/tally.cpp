#include "tools/simulate/tally.hpp"

#include <utility>

namespace xrrl {

void Timeline::add(Millis time, Verdict verdict)
{
    while (time >= interval * max_intervals) {
        const std::vector<Verdicts> narrow = std::exchange(intervals, {});
        intervals.resize((narrow.size() + 1) / 2);
        for (std::size_t index = 0; index < narrow.size(); ++index) {
            intervals[index / 2].sent += narrow[index].sent;
            intervals[index / 2].slipped += narrow[index].slipped;
            intervals[index / 2].dropped += narrow[index].dropped;
        }
        interval *= 2;
    }
    const std::size_t index = time / interval;
    intervals.resize(std::max(intervals.size(), index + 1));
    intervals[index].add(verdict);
}

void Tally::add(const Exchange &exchange, Decision decision, Network client_network)
{
    const Flow &flow = exchange.response.flow;
    total.add(decision.verdict);
    by_class[static_cast<std::size_t>(flow.kind)].add(decision.verdict);
    timeline.add(exchange.query.now, decision.verdict);
    exempt += decision.reason == Reason::exempt ? 1 : 0;
    untracked += decision.waiver == Waiver::untracked ? 1 : 0;
    query_bytes += exchange.query.size;
    bytes_before += exchange.response.size;
    bytes_after += exchange.response.size - decision.saved_bytes;
    if (!decision.limited()) {
        return;
    }
    ++by_limit[static_cast<std::size_t>(decision.reason)];
    networks.add(client_network, 1);
    const Flow counted = as_counted(flow, exchange.response.query_name, decision.counted_by);
    const unsigned detail = static_cast<unsigned>(flow.kind) * 2 + (counted.wildcard ? 1 : 0);
    names.add(hash_of(public_secret, counted.name, detail), 1, [&counted] {
        return LimitedName{name_of(limit_of(counted.kind)),
                           NameText(counted.name, counted.wildcard).chars};
    });
}

} // namespace xrrl
