#include "rrl_core/limiter/response_cache.hpp"

#include <algorithm>

namespace xrrl {
namespace {

using Request = ResponseCache::Request;

// What an entry stands for.
enum class Reach : std::uint8_t {
    question,      // this question, from this network
    existing_name, // this name, from anyone
    missing_names, // every missing name whose closest existing ancestor this is, from anyone
    key,           // any query with this TSIG key
    unknown_keys,  // any query with a key that the host does not have
};

std::uint64_t key_of(const Request &request, Reach reach, Name name, std::uint16_t type) noexcept
{
    const Question &question = request.question;
    const std::uint64_t label = static_cast<std::uint64_t>(reach) | name.size() << 8 |
                                std::uint64_t{question.zone_size} << 16 |
                                (question.dnssec ? 1U << 24 : 0) | std::uint64_t{type} << 32;
    const bool by_client = reach == Reach::question;
    return KeyHash(request.secret)
        .network(by_client ? request.network : Address{})
        .label(question.variant + (by_client ? question.subnet : 0), label)
        .name(name)
        .finish();
}

std::uint64_t exact_key(const Request &request) noexcept
{
    const Question &question = request.question;
    return question.key.empty() ? key_of(request, Reach::question, question.name, question.type)
                                : key_of(request, Reach::key, question.key, 0);
}

bool wildcard_has_type(const Lookup &lookup, Name parent, std::uint16_t type) noexcept
{
    // It fits, for the parent has a child.
    std::array<std::uint8_t, max_name_size> wildcard; // NOLINT(*-member-init)
    wildcard[0] = 1;
    wildcard[1] = '*';
    std::ranges::copy(parent, &wildcard[2]);
    return lookup.find({wildcard.data(), parent.size() + 2}, type) == Existence::type_exists;
}

// The questions that a zone's records answer alike.
struct QuestionGroup {
    std::uint64_t key = 0;
    // The name, or its closest ancestor that the zone has.
    Name anchor;
};

std::optional<QuestionGroup> group_of(const Request &request) noexcept
{
    const auto &[secret, lookup, question, network, now] = request;
    if (!question.key.empty()) {
        return lookup.may_know_key(question.key)
                   ? std::nullopt
                   : std::optional(QuestionGroup{key_of(request, Reach::unknown_keys, {}, 0)});
    }

    // The search goes down from the apex, so that any number of made-up labels costs one step.
    std::array<std::uint8_t, max_name_size / 2> starts; // NOLINT(*-member-init)
    std::size_t labels = 0;
    const Name name = question.name;
    for (std::size_t at = 0; at + question.zone_size < name.size(); at += name[at] + 1U) {
        starts[labels++] = static_cast<std::uint8_t>(at);
    }
    Name anchor = question.zone();
    Existence existence = labels == 0 ? lookup.find(name, question.type) : Existence::type_exists;
    while (labels != 0 && existence > Existence::no_name) {
        const Name child = name.subspan(starts[--labels]);
        existence = lookup.find(child, question.type);
        anchor = existence > Existence::no_name ? child : anchor;
    }
    if (existence == Existence::unknown) {
        return std::nullopt;
    }

    const bool missing = existence == Existence::no_name;
    // Common types are never pooled, since the target of a CNAME is likely to have them.
    const bool own_type = rrtype::is_common(question.type) || existence == Existence::type_exists ||
                          (missing && wildcard_has_type(lookup, anchor, question.type));
    return QuestionGroup{key_of(request, missing ? Reach::missing_names : Reach::existing_name,
                                anchor, own_type ? question.type : 0),
                         anchor};
}

bool is_cacheable(const Question &question) noexcept
{
    return question.is_ordinary && question.zone_size != 0 && question.room != 0;
}

bool ends_with(Name name, Name end) noexcept
{
    return end.size() <= name.size() && same_name(name.last(end.size()), end);
}

} // namespace

bool ResponseCache::Entry::answers(const Question &question) const noexcept
{
    return question.room >= response.records_size && question.room <= most_room &&
           question.name.size() <= response.longest_name &&
           question.name.size() >= std::max(response.name_size, response.zone_size);
}

const ResponseCache::Entry *ResponseCache::find(std::uint64_t key,
                                                const Request &request) const noexcept
{
    for (const Entry &entry : sets_[key % sets].entries) {
        if (entry.key == key && entry.expires > request.now && entry.answers(request.question)) {
            return &entry;
        }
    }
    return nullptr;
}

const ResponseCache::Entry *ResponseCache::find_group(const Request &request) const noexcept
{
    const std::optional<QuestionGroup> group = group_of(request);
    return group ? find(group->key, request) : nullptr;
}

const CachedResponse *ResponseCache::recall(const Request &request) noexcept
{
    if (!is_cacheable(request.question)) {
        return nullptr;
    }
    Mark &mark = marks_[mark_of(request.network)];
    const auto search = [&](bool group) {
        return group ? find_group(request) : find(exact_key(request), request);
    };
    const Entry *entry = search(mark.varies);
    if (entry == nullptr) {
        entry = search(!mark.varies);
        mark.varies = entry != nullptr && !mark.varies;
    }
    return entry != nullptr ? &entry->response : nullptr;
}

// One key can have several entries, for buffers that truncate the response at different places.
void ResponseCache::store(const Entry &entry) noexcept
{
    auto &entries = sets_[entry.key % sets].entries;
    *std::ranges::min_element(entries, {}, [&entry](const Entry &old) {
        const bool outdated = old.key == entry.key && old.most_room <= entry.most_room &&
                              (old.most_room == entry.most_room ||
                               old.response.records_size == entry.response.records_size);
        return outdated ? 0 : old.expires;
    }) = entry;
}

void ResponseCache::remember(const Request &request, const Flow &flow) noexcept
{
    const Question &question = request.question;
    if (!is_cacheable(question)) {
        return;
    }
    const LookupResult outcome = request.lookup.result();
    const bool is_signed = !question.key.empty();
    // Which error an unsigned query gets can hang on anything, and errors are cheap to make.
    if (!outcome.repeatable || (flow.kind == ResponseClass::error) != is_signed ||
        !ends_with(question.name, flow.name) || !ends_with(question.name, flow.zone)) {
        return;
    }
    Entry entry{.key = exact_key(request),
                .expires = request.now + lifetime,
                .response = {.rcode = outcome.rcode,
                             .records_size = outcome.records_size,
                             .flow_type = flow.type,
                             .kind = flow.kind,
                             .wildcard = flow.wildcard,
                             .unproven = flow.unproven,
                             .name_size = static_cast<std::uint8_t>(flow.name.size()),
                             .zone_size = static_cast<std::uint8_t>(flow.zone.size()),
                             .longest_name = max_name_size},
                .most_room = outcome.truncated ? question.room : std::uint16_t{UINT16_MAX}};

    const std::optional<QuestionGroup> group =
        is_signed || outcome.from_zone_alone ? group_of(request) : std::nullopt;
    // With a key that the host has, the next query's MAC may be right.
    if (group || !is_signed) {
        store(entry);
    }
    if (group && flow.name.size() <= group->anchor.size()) {
        entry.key = group->key;
        entry.response.longest_name = outcome.longest_sibling;
        store(entry);
    }
}

} // namespace xrrl
