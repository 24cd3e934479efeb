#include "rrl_core/report/episodes.hpp"

#include "rrl_core/accounts/hash.hpp"

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// The second bit keeps it apart from the two that are no network's.
std::uint64_t tag_of(Network network) noexcept
{
    return scramble(scramble(network.base.high + network.length) ^ network.base.low) | 2;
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

void Episodes::begin(Network network, Millis now) noexcept
{
    const std::uint64_t tag = tag_of(network);
    const std::size_t index = find(tag, tag) == slots ? find(tag, vacant) : slots;
    if (std::uint64_t expected = vacant;
        index != slots &&
        tags_[index].compare_exchange_strong(expected, being_written, std::memory_order_acquire)) {
        episodes_[index] = {network, now, now};
        tags_[index].store(tag, std::memory_order_release);
    }
}

void Episodes::count(Network network, unsigned worker, Verdict verdict) noexcept
{
    const std::uint64_t tag = tag_of(network);
    if (const std::size_t index = find(tag, tag); index != slots) {
        // Not a locked instruction: only the library's threads past the 127th share a number.
        auto &sum = workers_[worker].counts[index][verdict == Verdict::drop ? 1 : 0];
        sum.store(sum.load(relaxed) + 1, relaxed);
    }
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

std::string Episodes::close(std::size_t index, bool dry_run)
{
    const Episode episode = episodes_[index];
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    for (Worker &worker : workers_) {
        slipped += worker.counts[index][0].exchange(0, relaxed);
        dropped += worker.counts[index][1].exchange(0, relaxed);
    }
    tags_[index].store(vacant, std::memory_order_release);
    return std::string(dry_run ? "would no longer limit " : "no longer limits ") +
           NetworkText(episode.network).chars + ", after " +
           std::to_string((episode.last_seen - episode.began + one_second / 2) / one_second) +
           " s, " + std::to_string(slipped) + " slipped and " + std::to_string(dropped) +
           " dropped";
}

} // namespace xrrl
