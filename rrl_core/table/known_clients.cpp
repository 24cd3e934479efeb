#include "rrl_core/table/known_clients.hpp"

#include <bit>

namespace xrrl {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// What the retries showed is forgotten after so many seconds without one.
constexpr std::int32_t retries_remembered = 30;
constexpr unsigned doubted_from = 16;
constexpr unsigned most_awaited = 255;
// Three, so that an address which is mostly forged is seldom taken for real by chance.
constexpr unsigned proofs_needed = 3;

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
    [[nodiscard]] std::int32_t age(Millis now) const noexcept
    {
        return static_cast<std::int32_t>(second_of(now) - last_stream);
    }
    [[nodiscard]] bool is_alive(Millis now) const noexcept
    {
        return tag != 0 && age(now) < KnownClients::lifetime && age(now) > -KnownClients::lifetime;
    }

    std::uint32_t last_stream;
    std::uint32_t tag : 22;
    // Each truncated reply adds 1, and each query over a stream takes 2 away. So the count falls to
    // 0 if more than half are retried, however long the retries take.
    std::uint32_t awaited : 8;
    // How often retries have left that count at 0.
    std::uint32_t proofs : 2;
};

std::uint32_t tag_of(KnownClients::Key key) noexcept
{
    return std::max(static_cast<std::uint32_t>(key.host >> 42), 1U);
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

KnownClients::Status KnownClients::status_of(Key key, Millis now) const noexcept
{
    const std::atomic<std::uint64_t> *word = find(key, now);
    if (word == nullptr) {
        return Status::unknown;
    }
    const Entry entry = Entry::in(*word);
    if (entry.awaited >= doubted_from) {
        return Status::doubted;
    }
    return entry.proofs == proofs_needed && entry.age(now) < retries_remembered ? Status::retrying
                                                                                : Status::known;
}

bool KnownClients::is_check_due(Key key, Millis now, std::uint64_t random) const noexcept
{
    // An address that is proving itself is checked more often. Checks thin out while retries are
    // awaited, or a loud resolver's would cast doubt on it before the first could arrive.
    constexpr std::uint64_t least_gap = 8;
    if (random % least_gap != 0) {
        return false;
    }
    const std::atomic<std::uint64_t> *word = find(key, now);
    const Entry entry = word != nullptr ? Entry::in(*word) : Entry{};
    const bool is_proving = word != nullptr && entry.proofs != proofs_needed;
    const std::uint64_t gap = is_proving ? least_gap : 8 * least_gap;
    return random % (gap << std::min(entry.awaited / 4, 3)) == 0;
}

void KnownClients::note_stream(Key key, Millis now) const noexcept
{
    Entry entry{.tag = tag_of(key) & 0x3f'ffff};
    std::atomic<std::uint64_t> *word = find(key, now);
    if (word == nullptr) {
        auto &entries = set_of(key).entries;
        const auto vacant = std::ranges::find_if(
            entries, [now](const auto &other) { return !Entry::in(other).is_alive(now); });
        if (vacant == entries.end()) {
            return;
        }
        word = &*vacant;
    } else if (const Entry old = Entry::in(*word); old.age(now) < retries_remembered) {
        // A client that was never truncated proves nothing by using a stream.
        const bool settles = old.awaited <= 2 && old.awaited + old.proofs != 0;
        entry.awaited = (old.awaited - std::min<unsigned>(old.awaited, 2)) & most_awaited;
        entry.proofs = std::min(old.proofs + (settles ? 1U : 0U), proofs_needed) & 3;
    }
    entry.last_stream = second_of(now);
    entry.store_in(*word);
}

void KnownClients::note_truncation(Key key, Millis now) const noexcept
{
    std::atomic<std::uint64_t> *word = find(key, now);
    // At the highest count a flood only reads.
    if (Entry entry = word != nullptr ? Entry::in(*word) : Entry{};
        word != nullptr && entry.awaited < most_awaited) {
        if (++entry.awaited >= doubted_from) {
            entry.proofs = 0;
        }
        entry.store_in(*word);
    }
}

} // namespace xrrl
