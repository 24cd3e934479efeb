// The one kind of record that workers write for the ledger.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/limiter/decision.hpp"

namespace xrrl {

struct Usage {
    // One query that stands for `weight`.
    static Usage of_sample(std::uint64_t weight, const Query &query, Decision decision,
                           bool made_up, std::uint64_t sent_bytes,
                           std::uint64_t nanoseconds) noexcept
    {
        return {.queries = weight,
                .made_up = made_up ? weight : 0,
                .refused = decision.reason == Reason::overload_protection ? weight : 0,
                .query_bytes = weight * query.size,
                .sent_bytes = weight * sent_bytes,
                .nanoseconds = weight * nanoseconds};
    }
    Usage &operator+=(const Usage &more) noexcept
    {
        for (const auto field :
             {&Usage::slipped, &Usage::dropped, &Usage::queries, &Usage::made_up, &Usage::refused,
              &Usage::query_bytes, &Usage::sent_bytes, &Usage::nanoseconds}) {
            this->*field += more.*field;
        }
        return *this;
    }
    [[nodiscard]] std::uint64_t limited() const noexcept { return slipped + dropped; }

    // These two are counted, and the rest are estimated from a sample.
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    std::uint64_t queries = 0;
    std::uint64_t made_up = 0;
    // The queries that overload-protection refused.
    std::uint64_t refused = 0;
    std::uint64_t query_bytes = 0;
    std::uint64_t sent_bytes = 0;
    // This is 0 where the host does not time its queries.
    std::uint64_t nanoseconds = 0;
};

// Where a query led. Either name is empty if it is not known.
struct Destination {
    Name zone{};
    Name query_name{};
    // The server has no zone for the name, and has not fetched an answer from elsewhere.
    bool is_unhosted = false;
};

// Like refusals, or like samples of all queries. It describes the first of them, and borrows its
// names.
struct Record {
    static constexpr std::size_t name_count = 4;

    // `response` is null where there is none.
    static Record of(const Policy *section, Decision decision, const Query &query,
                     const Response *response, const Destination &destination) noexcept
    {
        return {.section = section,
                .client = query.client,
                .scope = query.scope,
                .first = query.now,
                .destination = destination,
                .flow = response != nullptr ? response->flow : Flow{},
                .decision = decision,
                .query_size = query.size,
                .response_size = response != nullptr ? response->size : 0,
                .query_type = query.type,
                .has_response = response != nullptr};
    }

    [[nodiscard]] bool is_overload() const noexcept
    {
        return decision.reason == Reason::overload_protection;
    }
    // The one whose account refused.
    [[nodiscard]] Network network() const noexcept
    {
        return Network::around(client, decision.prefix_length);
    }
    [[nodiscard]] const char *response_class() const noexcept
    {
        return has_response ? name_of(limit_of(flow.kind)) : "";
    }
    [[nodiscard]] Flow counted_flow() const noexcept
    {
        return as_counted(flow, destination.query_name, decision.counted_by);
    }
    // What was limited: the flow's name, or for an overload the zone.
    [[nodiscard]] NameText name() const noexcept
    {
        const Flow counted = counted_flow();
        return is_overload() ? NameText(destination.zone)
                             : NameText(counted.name, counted.wildcard);
    }

    [[nodiscard]] std::size_t names_size() const noexcept
    {
        return destination.zone.size() + destination.query_name.size() + flow.name.size() +
               flow.zone.size();
    }
    // From then on the names are borrowed from `room`, which has names_size() bytes.
    void move_names_to(std::uint8_t *room) noexcept
    {
        for (Name *name : {&destination.zone, &destination.query_name, &flow.name, &flow.zone}) {
            const std::uint8_t *const start = room;
            room = std::copy(name->begin(), name->end(), room);
            *name = {start, name->size()};
        }
    }

    // To look up, not to follow: it may be gone.
    const Policy *section = nullptr;
    Address client;
    std::uint64_t scope = 0;
    Millis first = 0;
    Millis last = 0;
    Usage usage{};
    Destination destination;
    Flow flow;
    Decision decision;
    std::uint32_t query_size = 0;
    std::uint32_t response_size = 0;
    // The type is 0 if it is not known.
    std::uint16_t query_type = 0;
    bool has_response = false;
    // Its refusals were for several names.
    bool has_many_names = false;
    // It may stand for several addresses: those of one network, or for samples any.
    bool has_many_clients = false;
    // Another section has the same samples, so these are only for this one's status file.
    bool is_copy = false;
};

} // namespace xrrl
