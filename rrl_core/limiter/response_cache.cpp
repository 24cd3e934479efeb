#include "rrl_core/limiter/response_cache.hpp"

#include <algorithm>

namespace xrrl {
namespace {

using Occasion = RefusalMemory::Occasion;

// What an entry stands for.
enum class Reach : std::uint8_t {
    question,      // this question, from this network
    existing_name, // this name, from anyone
    missing_names, // every missing name whose closest existing ancestor this is, from anyone
    key,           // any query with this TSIG key
    unknown_keys,  // any query with a key that the host does not have
};

std::uint64_t key_of(const Occasion &occasion, Reach reach, Name name, std::uint16_t type) noexcept
{
    const Question &question = occasion.question;
    const std::uint64_t label = static_cast<std::uint64_t>(reach) | name.size() << 8 |
                                std::uint64_t{question.zone_size} << 16 | std::uint64_t{type} << 32;
    const bool by_client = reach == Reach::question;
    return KeyHash(occasion.secret)
        .network(by_client ? occasion.network : Address{})
        .label(question.variant + (by_client ? question.subnet : 0), label)
        .name(name)
        .finish();
}

std::uint64_t exact_key(const Occasion &occasion) noexcept
{
    const Question &question = occasion.question;
    return question.key.empty() ? key_of(occasion, Reach::question, question.name, question.type)
                                : key_of(occasion, Reach::key, question.key, 0);
}

// These are never pooled: a server treats some of them specially (DS, RRSIG, ANY and so on), and
// the others are what the target of a CNAME is likely to have.
constexpr bool is_common(std::uint16_t type) noexcept
{
    constexpr std::uint16_t https = 65;
    constexpr std::uint16_t tkey = 249;
    constexpr std::uint16_t caa = 257;
    return type <= https || (type >= tkey && type <= caa);
}

bool wildcard_has_type(const Lookup &lookup, Name parent, std::uint16_t type) noexcept
{
    // It fits, for the parent has a child.
    std::array<std::uint8_t, max_name_size> wildcard; // NOLINT(*-member-init)
    wildcard[0] = 1;
    wildcard[1] = '*';
    std::ranges::copy(parent, &wildcard[2]);
    return lookup.find({wildcard.data(), parent.size() + 2}, type) == Presence::present;
}

// The questions that a zone's records answer alike.
struct Kin {
    std::uint64_t key = 0;
    // The name, or its closest ancestor that the zone has.
    Name anchor;
};

std::optional<Kin> kin_of(const Occasion &occasion) noexcept
{
    const auto &[secret, lookup, question, network, now] = occasion;
    if (!question.key.empty()) {
        return lookup.may_know_key(question.key)
                   ? std::nullopt
                   : std::optional(Kin{key_of(occasion, Reach::unknown_keys, {}, 0)});
    }

    // Downwards from the apex, so that made-up labels cost one search however many they are.
    std::array<std::uint8_t, max_name_size / 2> starts; // NOLINT(*-member-init)
    std::size_t labels = 0;
    const Name name = question.name;
    for (std::size_t at = 0; at + question.zone_size < name.size(); at += name[at] + 1U) {
        starts[labels++] = static_cast<std::uint8_t>(at);
    }
    Name anchor = name.last(question.zone_size);
    Presence presence = labels == 0 ? lookup.find(name, question.type) : Presence::present;
    while (labels != 0 && presence > Presence::no_name) {
        const Name child = name.subspan(starts[--labels]);
        presence = lookup.find(child, question.type);
        anchor = presence > Presence::no_name ? child : anchor;
    }
    if (presence == Presence::unknown) {
        return std::nullopt;
    }

    const bool missing = presence == Presence::no_name;
    const bool own_type = is_common(question.type) || presence == Presence::present ||
                          (missing && wildcard_has_type(lookup, anchor, question.type));
    return Kin{key_of(occasion, missing ? Reach::missing_names : Reach::existing_name, anchor,
                      own_type ? question.type : 0),
               anchor};
}

bool ends_with(Name name, Name end) noexcept
{
    return end.size() <= name.size() && same_name(name.last(end.size()), end);
}

} // namespace

bool RefusalMemory::Entry::answers(const Question &question) const noexcept
{
    return question.room >= records_size && question.room <= most_room &&
           question.name.size() <= longest_name &&
           question.name.size() >= std::max(name_size, zone_size);
}

const RefusalMemory::Entry *RefusalMemory::find(std::uint64_t key,
                                                const Occasion &occasion) const noexcept
{
    for (const Entry &entry : sets_[key % sets].entries) {
        if (entry.key == key && entry.expires > occasion.now && entry.answers(occasion.question)) {
            return &entry;
        }
    }
    return nullptr;
}

const RefusalMemory::Entry *RefusalMemory::find_kin(const Occasion &occasion) const noexcept
{
    const std::optional<Kin> kin = kin_of(occasion);
    return kin ? find(kin->key, occasion) : nullptr;
}

bool RefusalMemory::recall(const Occasion &occasion, Recollection &recollection) noexcept
{
    Mark &mark = marks_[mark_of(occasion.network)];
    const auto search = [&](bool kin) {
        return kin ? find_kin(occasion) : find(exact_key(occasion), occasion);
    };
    const Entry *entry = search(mark.varies);
    if (entry == nullptr) {
        entry = search(!mark.varies);
        mark.varies = entry != nullptr && !mark.varies;
    }
    if (entry == nullptr) {
        return false;
    }
    const Name name = occasion.question.name;
    recollection = {.flow = {entry->kind, entry->wildcard, entry->unproven, entry->flow_type,
                             name.last(entry->name_size), name.last(entry->zone_size)},
                    .query_name = name,
                    .rcode = entry->rcode,
                    .records_size = entry->records_size};
    return true;
}

// One key can have several entries, for buffers that truncate the response at different places.
void RefusalMemory::store(const Entry &entry) noexcept
{
    auto &entries = sets_[entry.key % sets].entries;
    *std::ranges::min_element(entries, {}, [&entry](const Entry &old) {
        const bool outdated =
            old.key == entry.key && old.most_room <= entry.most_room &&
            (old.most_room == entry.most_room || old.records_size == entry.records_size);
        return outdated ? 0 : old.expires;
    }) = entry;
}

void RefusalMemory::remember(const Occasion &occasion, const Flow &flow) noexcept
{
    const Question &question = occasion.question;
    const Outcome outcome = occasion.lookup.outcome();
    const bool is_signed = !question.key.empty();
    // Which error an unsigned query gets can hang on anything, and errors are cheap to make.
    if (!outcome.repeatable || (flow.kind == ResponseClass::error) != is_signed ||
        !ends_with(question.name, flow.name) || !ends_with(question.name, flow.zone)) {
        return;
    }
    Entry entry{.key = exact_key(occasion),
                .expires = occasion.now + lifetime,
                .rcode = outcome.rcode,
                .records_size = outcome.records_size,
                .most_room = outcome.truncated ? question.room : std::uint16_t{UINT16_MAX},
                .flow_type = flow.type,
                .kind = flow.kind,
                .wildcard = flow.wildcard,
                .unproven = flow.unproven,
                .name_size = static_cast<std::uint8_t>(flow.name.size()),
                .zone_size = static_cast<std::uint8_t>(flow.zone.size()),
                .longest_name = max_name_size};

    const std::optional<Kin> kin =
        is_signed || outcome.from_zone_alone ? kin_of(occasion) : std::nullopt;
    // With a key that the host has, the next query's MAC may be right.
    if (kin || !is_signed) {
        store(entry);
    }
    if (kin && flow.name.size() <= kin->anchor.size()) {
        entry.key = kin->key;
        entry.longest_name = outcome.longest_sibling;
        store(entry);
    }
}

} // namespace xrrl
