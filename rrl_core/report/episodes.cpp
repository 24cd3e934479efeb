#include "rrl_core/report/episodes.hpp"

#include "rrl_core/dns/hash.hpp"

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// The second bit keeps it apart from the two that are nobody's.
std::uint64_t tag_of(const Episodes::Subject &subject) noexcept
{
    const auto &[network, zone] = subject;
    return (zone.empty() ? scramble(scramble(network.base.high + network.length) ^ network.base.low)
                         : public_hash(zone)) |
           2;
}

} // namespace

// The first slot of the tag's set that holds `wanted`, or `slots`.
std::size_t Episodes::find(std::uint64_t tag, std::uint64_t wanted) const noexcept
{
    const std::size_t first = (tag >> 32) % (slots / ways) * ways;
    for (std::size_t index = first; index < first + ways; ++index) {
        if (tags_[index].load(relaxed) == wanted) {
            return index;
        }
    }
    return slots;
}

void Episodes::begin(const Subject &subject, Millis now) noexcept
{
    const std::uint64_t tag = tag_of(subject);
    const std::size_t index = find(tag, tag) == slots ? find(tag, vacant) : slots;
    if (std::uint64_t expected = vacant;
        index != slots &&
        tags_[index].compare_exchange_strong(expected, being_written, std::memory_order_acquire)) {
        episodes_[index] = {subject.network, NameCopy(subject.zone), now, now};
        tags_[index].store(tag, std::memory_order_release);
    }
}

bool Episodes::count(const Subject &subject, unsigned worker, Verdict verdict) noexcept
{
    const std::uint64_t tag = tag_of(subject);
    const std::size_t index = find(tag, tag);
    if (index != slots) {
        // This needs no locked instruction, since only a library's 128th thread shares a number.
        auto &sum = workers_[worker].counts[index][verdict == Verdict::drop ? 1 : 0];
        sum.store(sum.load(relaxed) + 1, relaxed);
    }
    return index != slots;
}

bool Episodes::has_ended(std::size_t index, Millis now) noexcept
{
    if (tags_[index].load(std::memory_order_acquire) <= being_written) {
        return false;
    }
    std::uint64_t counted = 0;
    for (const Worker &worker : workers_) {
        counted += worker.counts[index][0].load(relaxed) + worker.counts[index][1].load(relaxed);
    }
    Episode &episode = episodes_[index];
    if (counted != episode.counted) {
        episode.counted = counted;
        episode.last_seen = std::max(now, episode.began);
    }
    return now >= episode.last_seen + silence;
}

EndedEpisode Episodes::close(std::size_t index) noexcept
{
    const Episode &episode = episodes_[index];
    EndedEpisode ended{episode.network, episode.zone,
                       (episode.last_seen - episode.began + one_second / 2) / one_second};
    for (Worker &worker : workers_) {
        ended.slipped += worker.counts[index][0].exchange(0, relaxed);
        ended.dropped += worker.counts[index][1].exchange(0, relaxed);
    }
    tags_[index].store(vacant, std::memory_order_release);
    return ended;
}

} // namespace xrrl
