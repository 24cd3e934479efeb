#include "rrl_core/overload/name_history.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// A newcomer replaces the lowest rank of its set. So a flood, whose names stay in the first two,
// takes at most one place in a set from the others.
enum NameRank : std::uint8_t { seen, returned, answered, established };

// In seconds. Resolvers repeat a refused name at once, some of them from several networks.
constexpr std::int32_t retries_end = 2;
// In seconds. By then the same network's query is a new lookup.
constexpr std::int32_t new_lookup_after = 60;

} // namespace

struct NameHistory::Entry {
    static Entry in(const Word &word) noexcept { return std::bit_cast<Entry>(word.load(relaxed)); }
    static Entry of(std::uint64_t name, std::uint64_t network, unsigned rank, Millis now) noexcept
    {
        return {second_of(now), std::max(static_cast<std::uint32_t>(name >> 42), 1U) & 0x3f'ffff,
                static_cast<std::uint8_t>(network), rank & 3};
    }

    [[nodiscard]] std::int64_t age(Millis now) const noexcept
    {
        return static_cast<std::int32_t>(second_of(now) - second);
    }
    [[nodiscard]] bool is_alive(Millis now) const noexcept
    {
        return tag != 0 && std::abs(age(now)) < lifetime;
    }
    [[nodiscard]] bool is_of(std::uint64_t name, Millis now) const noexcept
    {
        return tag == of(name, 0, seen, now).tag && is_alive(now);
    }

    // The rank that the name has if `asker` asks for it now.
    [[nodiscard]] unsigned rank_on_return(std::uint64_t asker, Millis now) const noexcept
    {
        const bool elsewhere = network != static_cast<std::uint8_t>(asker);
        const bool later = age(now) >= retries_end;
        if (rank == seen && ((later && elsewhere) || age(now) >= new_lookup_after)) {
            return returned;
        }
        return rank == answered && (later || elsewhere) ? unsigned{established} : rank;
    }

    // When the name was first seen at its rank; or last, for the ranks that it keeps on its return.
    std::uint32_t second;
    std::uint32_t tag : 22;
    std::uint32_t network : 8;
    std::uint32_t rank : 2;
};

std::size_t NameHistory::place_of(std::uint64_t name, Millis now) const noexcept
{
    const auto &words = sets_[name % sets_.size()].words;
    const auto worth = [&](const Word &word) {
        const Entry entry = Entry::in(word);
        return entry.is_of(name, now) ? INT64_MIN
               : entry.is_alive(now)
                   ? (2 * std::int64_t{entry.rank} + 1) * lifetime - entry.age(now)
                   : 0;
    };
    std::size_t place = 0;
    std::int64_t least = INT64_MAX;
    for (std::size_t index = 0; index < words.size(); ++index) {
        if (const std::int64_t own = worth(words[index]); own < least) {
            least = own;
            place = index;
        }
    }
    return place;
}

NameUse NameHistory::use_of(std::uint64_t name, std::uint64_t network, Millis now) const noexcept
{
    for (const Word &word : sets_[name % sets_.size()].words) {
        if (const Entry entry = Entry::in(word); entry.is_of(name, now)) {
            const unsigned rank = entry.rank_on_return(network, now);
            return rank >= answered   ? NameUse::in_use
                   : rank == returned ? NameUse::probable
                                      : NameUse::unknown;
        }
    }
    return NameUse::unknown;
}

bool NameHistory::note(std::uint64_t name, std::uint64_t network, Evidence evidence,
                       Millis now) noexcept
{
    Word &word = sets_[name % sets_.size()].words[place_of(name, now)];
    const Entry old = Entry::in(word);
    const bool is_new = !old.is_of(name, now);
    const unsigned shown = evidence == Evidence::answered ? answered
                           : evidence == Evidence::denied ? returned
                                                          : seen;
    const unsigned rank = is_new ? shown : std::max(shown, old.rank_on_return(network, now));
    const bool is_renewed = (rank == returned || rank == established) && old.age(now) > 0;
    if (is_new || rank != old.rank || is_renewed) {
        word.store(std::bit_cast<std::uint64_t>(Entry::of(name, network, rank, now)), relaxed);
    }
    return rank == established && old.rank != established;
}

void NameHistory::establish(std::uint64_t name, Millis now) noexcept
{
    sets_[name % sets_.size()].words[place_of(name, now)].store(
        std::bit_cast<std::uint64_t>(Entry::of(name, 0, established, now)), relaxed);
}

} // namespace xrrl
