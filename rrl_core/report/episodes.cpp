#include "rrl_core/report/episodes.hpp"

#include "rrl_core/dns/hash.hpp"

namespace xrrl {
namespace {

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
        if (tags_[index].load(std::memory_order_acquire) == wanted) {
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

bool Episodes::contains(const Subject &subject) const noexcept
{
    const std::uint64_t tag = tag_of(subject);
    return find(tag, tag) != slots;
}

void Episodes::count(const Subject &subject, std::uint64_t slipped, std::uint64_t dropped,
                     Millis last) noexcept
{
    const std::uint64_t tag = tag_of(subject);
    if (const std::size_t index = find(tag, tag); index != slots) {
        Episode &episode = episodes_[index];
        episode.slipped += slipped;
        episode.dropped += dropped;
        episode.last = std::max(episode.last, last);
    }
}

std::vector<Episode> Episodes::take_ended(Millis now)
{
    std::vector<Episode> ended;
    for (std::size_t index = 0; index < slots; ++index) {
        if (tags_[index].load(std::memory_order_acquire) > being_written &&
            now >= episodes_[index].last + silence) {
            ended.push_back(episodes_[index]);
            tags_[index].store(vacant, std::memory_order_release);
        }
    }
    return ended;
}

} // namespace xrrl
