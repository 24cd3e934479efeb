#include "rrl_core/report/history.hpp"

namespace xrrl {

History::Entry &History::find_or_add(const Subject &subject)
{
    if (const auto known = by_subject_.find(subject); known != by_subject_.end()) {
        entries_.splice(entries_.begin(), entries_, known->second);
        return entries_.front();
    }
    while (entries_.size() >= capacity) {
        const auto oldest = std::prev(entries_.end());
        if (oldest->episodes[0].use_count() > 1) {
            entries_.splice(entries_.begin(), entries_, oldest);
            continue;
        }
        complete_since_ = std::max(complete_since_.value_or(0), oldest->episodes[0]->last);
        by_subject_.erase(oldest->subject);
        entries_.pop_back();
    }
    // The entry joins the list last, so that a lack of memory leaves nothing behind.
    std::list<Entry> added;
    added.push_back({subject, {std::make_shared<Episode>()}});
    by_subject_.emplace(subject, added.begin());
    entries_.splice(entries_.begin(), added);
    return entries_.front();
}

std::shared_ptr<const Episode> History::add(const Subject &subject, const Record &record,
                                            Option option, std::optional<Network> client)
{
    Entry &entry = find_or_add(subject);
    auto &episodes = entry.episodes;
    const bool begins = entry.times == 0 || episodes[0]->is_over(record.first);
    if (begins && entry.times != 0) {
        episodes.insert(episodes.begin(), std::make_shared<Episode>());
        episodes.resize(std::min(episodes.size(), episodes_each));
        entry.clients = {};
    }
    entry.times += begins ? 1 : 0;

    Episode &episode = *episodes[0];
    episode.first = begins ? record.first : std::min(episode.first, record.first);
    episode.last = std::max(episode.last, record.last);
    episode.slipped += record.usage.slipped;
    episode.dropped += record.usage.dropped;
    episode.options.insert(option);
    if (client) {
        entry.clients.add(*client, record.usage.limited());
    }
    if (record.usage.limited() >= entry.example.usage.limited() ||
        record.last >= entry.example.last + one_second) {
        entry.names.resize(record.names_size());
        entry.example = record;
        entry.example.move_names_to(entry.names.data());
        episode.limit = record.decision.reason;
        episode.option = option;
        episode.type = record.flow.type;
        episode.name = record.name().chars;
    }
    return begins ? episodes[0] : nullptr;
}

const History::Entry *History::find(const Subject &subject) const
{
    const auto known = by_subject_.find(subject);
    return known != by_subject_.end() ? &*known->second : nullptr;
}

std::vector<const History::Entry *> History::overlapping(const AddressRange &range) const
{
    std::vector<const Entry *> found;
    for (const Entry &entry : entries_) {
        if (const Network network = entry.subject.network;
            entry.subject.kind == Subject::Kind::network &&
            (range.contains(network.base) || network.contains(range.first))) {
            found.push_back(&entry);
        }
    }
    std::ranges::stable_sort(found, std::greater{},
                             [](const Entry *entry) { return entry->episodes[0]->last; });
    return found;
}

} // namespace xrrl
