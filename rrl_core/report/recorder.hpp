// What the workers tell the reports: every refusal, and a sample of each zone's queries.
#pragma once

#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/report/collector.hpp"
#include "rrl_core/report/refusal.hpp"
#include "rrl_core/report/zone_counts.hpp"

namespace xrrl {

// Where a query led. Either name is empty if it is not known.
struct Destination {
    Name zone{};
    Name query_name{};
    // The server has no zone for the name, and has not fetched an answer from elsewhere.
    bool is_unhosted = false;
};

// Like refusals of one client or network since the last drain. Its names are those of the first.
struct Refusals {
    [[nodiscard]] std::uint64_t count() const noexcept { return std::uint64_t{slipped} + dropped; }

    // To look up, not to follow: it may be gone.
    const Policy *section = nullptr;
    Address client;
    std::uint64_t scope = 0;
    Millis first = 0;
    Millis last = 0;
    std::uint32_t slipped = 0;
    std::uint32_t dropped = 0;
    Decision decision;
    std::uint16_t type = 0;
    ResponseClass kind = ResponseClass::error;
    bool wildcard = false;
    bool has_flow = false;
    bool is_unhosted = false;
};

struct ZoneSamples {
    // To look up, not to follow.
    const Policy *section;
    ZoneCounts counts;
    bool is_unhosted;
};

// Any number of threads may call the two notes at once. They neither lock nor allocate.
// destination_of() gives a Destination, and is called only for a new entry.
class Recorder {
public:
    // The names of either kind of entry are in this order.
    enum NameIndex : std::uint8_t { of_zone, of_query, of_flow };

    // An arena of refusals holds about 25,000 entries.
    Recorder(unsigned workers, const HashSecret &secret)
        : refusals(workers, 4 << 20), zones(workers, 1 << 20), secret_(secret)
    {
    }

    // `flow` is null where there is no response.
    [[gnu::always_inline]] void note_refusal(const Policy &section, const Rules &rules,
                                             Decision decision, const Query &query,
                                             const Flow *flow, const auto &destination_of) noexcept
    {
        const auto key_of = [&](decltype(refusals)::Room room) {
            const std::uint64_t cause = static_cast<unsigned>(decision.reason) |
                                        unsigned{decision.prefix_length} << 4 |
                                        (room.is_short ? 0 : sample_of(query, room.turn)) << 12;
            return key(section, query,
                       room.is_short ? rules.network_of(query.client) : query.client, cause);
        };
        const auto make = [&](decltype(refusals)::Names &names) {
            const Destination destination = destination_of();
            const Refusal refusal(decision, query, flow);
            names = {destination.zone, destination.query_name, refusal.name};
            return Refusals{.section = &section,
                            .client = query.client,
                            .scope = query.scope,
                            .first = query.now,
                            .decision = decision,
                            .type = refusal.type,
                            .kind = flow != nullptr ? flow->kind : ResponseClass::error,
                            .wildcard = refusal.wildcard,
                            .has_flow = flow != nullptr,
                            .is_unhosted = destination.is_unhosted};
        };
        refusals.note(query.worker, key_of, make, [&](Refusals &sum) {
            ++(decision.verdict == Verdict::drop ? sum.dropped : sum.slipped);
            sum.last = query.now;
        });
    }

    void note_zone(const Policy &section, const Query &query, const Destination &destination,
                   const ZoneCounts &counts) noexcept
    {
        const auto key_of = [&](decltype(zones)::Room room) {
            const std::uint64_t sample = destination.zone.empty() ? room.turn % (samples / 4) : 0;
            return key(section, query,
                       {query.zone_id <= 1 ? hash_of(secret_, destination.zone) : 0, 0},
                       sample << 1 | (destination.is_unhosted ? 1 : 0));
        };
        const auto make = [&](decltype(zones)::Names &names) {
            names = {destination.zone, destination.query_name};
            return ZoneSamples{&section, {}, destination.is_unhosted};
        };
        zones.note(query.worker, key_of, make, [&](ZoneSamples &sum) { sum.counts += counts; });
    }

    Collector<Refusals, 3> refusals;
    Collector<ZoneSamples, 2> zones;

private:
    // Where the zone is not known, it takes several names to tell what they have in common.
    static constexpr unsigned samples = 16;
    static unsigned sample_of(const Query &query, std::uint32_t turn) noexcept
    {
        return query.zone_id <= 1 ? turn % samples : 0;
    }

    // Addresses of objects leave their top 16 bits free, which take the detail.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t key(const Policy &section,
                                                           const Query &query, Address subject,
                                                           std::uint64_t detail) const noexcept
    {
        return KeyHash(secret_)
            .network(subject)
            .label(query.zone_id + query.scope,
                   reinterpret_cast<std::uintptr_t>(&section) ^ detail << 48)
            .finish();
    }

    HashSecret secret_;
};

} // namespace xrrl
