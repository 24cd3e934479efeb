#include "rrl_core/table/known_clients.hpp"

#include <bit>
#include <tuple>

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

struct Entry {
    static Entry in(const std::atomic<std::uint64_t> &word) noexcept
    {
        return std::bit_cast<Entry>(word.load(relaxed));
    }
    void store_in(std::atomic<std::uint64_t> &word) const noexcept
    {
        word.store(std::bit_cast<std::uint64_t>(*this), relaxed);
    }
    // In seconds. It is negative for a worker whose clock trails another's.
    [[nodiscard]] std::int64_t age(Millis now) const noexcept
    {
        return last_stream.age(second_of(now));
    }
    [[nodiscard]] bool is_alive(Millis now) const noexcept
    {
        return tag != 0 && last_stream.has_age_between(1 - KnownClients::lifetime,
                                                       KnownClients::lifetime - 1, second_of(now));
    }

    // The entry with the least worth makes room for a newcomer.
    [[nodiscard]] std::tuple<bool, bool, std::int64_t> worth(Millis now) const noexcept
    {
        return {is_alive(now), has_returned != 0, -age(now)};
    }

    Second last_stream;
    std::uint32_t tag : 31;
    // The client has used a stream in more than one second.
    std::uint32_t has_returned : 1;
};

std::uint32_t tag_of(KnownClients::Key key) noexcept
{
    return std::max(static_cast<std::uint32_t>(key.host >> 33), 1U);
}

} // namespace

KnownClients::Key::Key(const HashSecret &secret, Address client) noexcept
    : host(KeyHash(secret).network(client & Address::mask(client.is_ipv4() ? 128 : 64)).finish()),
      provider(
          KeyHash(secret)
              .network(client & Address::mask(client.is_ipv4() ? Address::ipv4_offset + 16 : 32))
              .finish())
{
}

// One provider's addresses reach a sixteenth of the sets, so that they cannot fill the table.
KnownClients::Set &KnownClients::set_of(Key key) const noexcept
{
    return sets_[(key.provider % sets_.size() + key.host % (sets_.size() / 16)) % sets_.size()];
}

std::atomic<std::uint64_t> *KnownClients::find(Key key, Millis now) const noexcept
{
    for (std::atomic<std::uint64_t> &word : set_of(key).entries) {
        if (const Entry entry = Entry::in(word); entry.tag == tag_of(key) && entry.is_alive(now)) {
            return &word;
        }
    }
    return nullptr;
}

void KnownClients::note_stream(Key key, Millis now) const noexcept
{
    std::atomic<std::uint64_t> *word = find(key, now);
    Entry entry{.last_stream = second_of(now), .tag = tag_of(key) & INT32_MAX, .has_returned = 0};
    if (word == nullptr) {
        word = &*std::ranges::min_element(set_of(key).entries, {}, [now](const auto &other) {
            return Entry::in(other).worth(now);
        });
    } else if (const Entry before = Entry::in(*word);
               before.has_returned != 0 || before.age(now) > 0) {
        entry.has_returned = 1;
    }
    entry.store_in(*word);
}

std::optional<std::uint32_t> KnownClients::seconds_since_stream(Key key, Millis now) const noexcept
{
    const std::atomic<std::uint64_t> *word = find(key, now);
    if (word == nullptr) {
        return std::nullopt;
    }
    return static_cast<std::uint32_t>(std::max<std::int64_t>(Entry::in(*word).age(now), 0));
}

} // namespace xrrl
