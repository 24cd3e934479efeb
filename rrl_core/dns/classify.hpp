// Decides which flow a response belongs to. Answers that are really the same must share a flow,
// however the query was dressed up.
#pragma once

#include "rrl_core/dns/name.hpp"
#include "rrl_core/dns/protocol.hpp"

#include <concepts>

namespace xrrl {

enum class ResponseClass : std::uint8_t { response, nodata, nxdomain, referral, error };
inline constexpr std::size_t response_class_count = 5;

// A flow and the client's network together make the key of a flow account.
struct Flow {
    // A made-up name is missing, comes from a wildcard, or is synthesised.
    [[nodiscard]] bool is_made_up() const noexcept
    {
        return wildcard || kind == ResponseClass::nxdomain || type == rrtype::dname;
    }

    ResponseClass kind = ResponseClass::error;
    // The flow stands for every made-up name below `name`, not for `name` itself.
    bool wildcard = false;
    // A NODATA that may come from a wildcard. It is charged to `zone` as well.
    bool unproven = false;
    std::uint16_t type = 0;
    Name name{};
    Name zone{};
};

struct Response {
    Flow flow;
    std::uint32_t size = 0;
    // The size of its header, question and OPT, without the OPT's options.
    std::uint32_t bare_size = 0;
    // An error that carries records, as YXDOMAIN does, is truncated when it slips. Sent unchanged
    // it would amplify.
    bool has_records = false;
    // This is empty if it is not known.
    Name query_name{};
    Bytes edns_options{};
    // The host has fetched it from another server.
    bool forwarded = false;
    // It has a TSIG that claims success. That proves nothing, since a server may echo a forged one.
    bool is_signed = false;
};

enum class Origin : std::uint8_t {
    query_name, // the record belongs to the name that was asked
    owner,      // it belongs to `source`: a DNAME
    wildcard,   // it was expanded from *.`source`
    made_up,    // it was built for this query, from what we cannot see
};

struct Answer {
    std::uint16_t type = 0;
    Origin origin = Origin::query_name;
    Name source{};
};

// What a zone holds of a name and type. A name that comes from a wildcard is `no_name`.
enum class Existence : std::uint8_t { unknown, no_name, name_exists, type_exists };

// What the NSEC and NSEC3 records of a NODATA response say about the query name.
class Denial {
public:
    Denial(Name query_name, std::uint16_t query_type) noexcept
        : query_name_(query_name), query_type_(query_type)
    {
    }
    void add_nsec(Name owner, Bytes rdata) noexcept;
    void add_nsec3(Bytes rdata) noexcept;
    // A truncated response may have lost the records that would give a wildcard away.
    [[nodiscard]] Existence conclude(bool truncated) const noexcept;

private:
    Name query_name_;
    std::uint16_t query_type_;
    Existence by_nsec_ = Existence::unknown;
    unsigned nsec3_count_ = 0;
    bool opt_out_ = false;
};

// A response as one host presents it. Each fact is asked for only where it matters.
template <class Message>
concept ResponseView = requires(Message message)
{
    {
        message.rcode()
        } -> std::same_as<std::uint16_t>;
    {
        message.query_name()
        } -> std::same_as<Name>;
    {
        message.zone()
        } -> std::same_as<Name>;
    {
        message.has_answer()
        } -> std::same_as<bool>;
    {
        message.first_answer()
        } -> std::same_as<Answer>;
    // Empty unless the response is a referral.
    {
        message.delegation()
        } -> std::same_as<Name>;
    {
        message.query_name_existence()
        } -> std::same_as<Existence>;
};

template <ResponseView Message>
[[gnu::always_inline]] inline Flow classify_answer(Message &message) noexcept
{
    const Answer answer = message.first_answer();
    Flow flow{.kind = ResponseClass::response, .type = answer.type};
    if (answer.origin == Origin::query_name) [[likely]] {
        flow.name = message.query_name();
    } else {
        flow.wildcard = answer.origin != Origin::owner;
        flow.name = answer.origin == Origin::made_up ? message.zone() : answer.source;
    }
    return flow;
}

template <ResponseView Message>
[[gnu::noinline]] Flow classify_empty(Message &message) noexcept
{
    if (const Name delegation = message.delegation(); !delegation.empty()) {
        return {.kind = ResponseClass::referral, .name = delegation};
    }
    const Existence existence = message.query_name_existence();
    if (existence == Existence::no_name) {
        // The zone rather than the wildcard: NSEC3 hides which wildcard it was.
        return {.kind = ResponseClass::nodata, .wildcard = true, .name = message.zone()};
    }
    return {.kind = ResponseClass::nodata,
            .unproven = existence == Existence::unknown,
            .name = message.query_name(),
            .zone = message.zone()};
}

// The names in the result are borrowed from `message`.
template <ResponseView Message>
[[gnu::always_inline]] inline Flow classify(Message &message) noexcept
{
    switch (message.rcode()) {
    case rcode::noerror:
        return message.has_answer() ? classify_answer(message) : classify_empty(message);
    case rcode::nxdomain:
        return {.kind = ResponseClass::nxdomain, .name = message.zone()};
    default:
        return {.kind = ResponseClass::error};
    }
}

} // namespace xrrl
