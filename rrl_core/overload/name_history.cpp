#include "rrl_core/overload/name_history.hpp"

#include <algorithm>
#include <bit>

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

std::uint32_t tag_of(std::uint64_t name) noexcept
{
    return std::max(static_cast<std::uint32_t>(name >> 44), 1U);
}

struct Entry {
    static Entry in(const std::atomic<std::uint64_t> &word) noexcept
    {
        return std::bit_cast<Entry>(word.load(relaxed));
    }
    [[nodiscard]] std::int64_t age(Millis now) const noexcept { return second.age(second_of(now)); }
    [[nodiscard]] bool is_alive(Millis now) const noexcept
    {
        return tag != 0 && second.has_age_between(1 - NameHistory::lifetime,
                                                  NameHistory::lifetime - 1, second_of(now));
    }

    Second second;
    std::uint32_t tag : 20;
    std::uint32_t source : 9;
    std::uint32_t kind : 2;
    std::uint32_t has_returned : 1;
};

// The entry that scores highest is replaced. A flood's names seldom return, so each counts more.
std::int64_t eviction_score(Entry entry, std::span<const Entry> set, Millis now) noexcept
{
    const auto crowd =
        std::ranges::count_if(set, [entry](Entry other) { return other.source == entry.source; });
    return entry.is_alive(now)
               ? crowd * (entry.has_returned != 0 ? 2 : 5) * NameHistory::lifetime + entry.age(now)
               : INT64_MAX;
}

} // namespace

NameKind NameHistory::kind_of(std::uint64_t name, Millis now) const noexcept
{
    for (const auto &word : sets_[name % sets_.size()].words) {
        if (const Entry entry = Entry::in(word); entry.tag == tag_of(name) && entry.is_alive(now)) {
            return static_cast<NameKind>(entry.kind);
        }
    }
    return NameKind::never_seen;
}

void NameHistory::note(std::uint64_t name, NameKind kind, std::uint64_t source, Millis now) noexcept
{
    auto &words = sets_[name % sets_.size()].words;
    std::array<Entry, 8> set{};
    std::ranges::transform(words, set.begin(), Entry::in);
    Entry entry{.second = second_of(now),
                .tag = tag_of(name) & 0xf'ffff,
                .source = static_cast<std::uint32_t>(source) & 0x1ff,
                .kind = static_cast<std::uint32_t>(kind) & 3};
    auto *place = std::ranges::find_if(set, [&](Entry old) { return old.tag == entry.tag; });
    if (place == set.end()) {
        place = std::ranges::max_element(set, {},
                                         [&](Entry old) { return eviction_score(old, set, now); });
    } else if (place->is_alive(now)) {
        // Resolvers repeat a query sooner than this, and ask for types that a name lacks.
        constexpr std::int64_t new_lookup_after = 2;
        if (place->age(now) < new_lookup_after && place->kind >= entry.kind) {
            return;
        }
        entry = place->kind > entry.kind ? *place : entry;
        entry.has_returned = place->has_returned != 0 || place->age(now) >= new_lookup_after;
        entry.second = second_of(now);
    }
    words[static_cast<std::size_t>(place - set.data())].store(std::bit_cast<std::uint64_t>(entry),
                                                              relaxed);
}

} // namespace xrrl
