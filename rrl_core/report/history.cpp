#include "rrl_core/report/history.hpp"

#include "rrl_core/report/episodes.hpp"

namespace xrrl {

void LimitHistory::add(Spell refusals)
{
    const std::uint64_t count = refusals.slipped + refusals.dropped;
    const Millis last = refusals.last;
    const auto known = by_network_.find(refusals.network);
    if (known == by_network_.end()) {
        // The entry joins the list last, so that a lack of memory leaves nothing behind.
        std::list<Entry> added;
        added.push_back({std::move(refusals), last, count});
        by_network_.emplace(added.front().spell.network, added.begin());
        entries_.splice(entries_.begin(), added);
        if (entries_.size() > capacity) {
            const Spell &oldest = entries_.back().spell;
            complete_since_ = std::max(complete_since_.value_or(0), oldest.last);
            by_network_.erase(oldest.network);
            entries_.pop_back();
        }
        return;
    }
    entries_.splice(entries_.begin(), entries_, known->second);
    Entry &entry = entries_.front();
    Spell &spell = entry.spell;
    if (refusals.first >= spell.last + Episodes::silence) {
        refusals.number = spell.number + 1;
        entry = {std::move(refusals), last, count};
        return;
    }
    spell.first = std::min(spell.first, refusals.first);
    spell.last = std::max(spell.last, last);
    spell.slipped += refusals.slipped;
    spell.dropped += refusals.dropped;
    if (count >= entry.cause_count || last >= entry.cause_at + one_second) {
        spell.cause = std::move(refusals.cause);
        entry.cause_at = last;
        entry.cause_count = count;
    }
}

const Spell *LimitHistory::find(Address client) const noexcept
{
    const Spell *latest = nullptr;
    for (std::uint8_t length = client.is_ipv4() ? 32 : 128; length != 0; --length) {
        if (const auto known = by_network_.find(Network::around(client, length));
            known != by_network_.end() &&
            (latest == nullptr || known->second->spell.last > latest->last)) {
            latest = &known->second->spell;
        }
    }
    return latest;
}

} // namespace xrrl
