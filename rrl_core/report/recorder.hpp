// What the workers tell the ledger: every refusal, and a sample of all queries.
#pragma once

#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/report/collector.hpp"

namespace xrrl {

// Any number of threads may call the two notes at once. They neither lock nor allocate.
class Recorder {
public:
    // Each kind has arenas of its own, so that neither crowds the other out. One of refusals holds
    // about 18,000 records, divided by `shrink`.
    Recorder(unsigned workers, const HashSecret &secret, std::uint32_t shrink = 1)
        : refusals(workers, (5 << 20) / shrink, (3 << 20) / shrink),
          samples(workers, (2 << 20) / shrink, (1 << 18) / shrink, 512), is_shrunk(shrink != 1),
          secret_(secret)
    {
        // All traffic is sampled, whereas refusals may never come.
        samples.back_with_memory();
    }

    // `response` is null where there is none. destination_of() is called only for a new record.
    [[gnu::always_inline]] void note_refusal(const Policy &section, const Rules &rules,
                                             Decision decision, const Query &query,
                                             const Response *response,
                                             const auto &destination_of) noexcept
    {
        const Flow none;
        const Flow &flow = response != nullptr ? response->flow : none;
        const std::uint64_t cause = static_cast<unsigned>(decision.reason) |
                                    static_cast<unsigned>(flow.kind) << 4 |
                                    unsigned{decision.prefix_length} << 8;
        // Few flows can be over their rate at once, but a flood can ask for any number of names.
        const bool is_flows_own =
            decision.reason <= Reason::error && decision.counted_by != CountedBy::zone;
        const Name name = response != nullptr
                              ? as_counted(flow, response->query_name, decision.counted_by).name
                              : Name{};
        const auto key_of = [&](bool is_detailed, std::uint32_t turn) {
            if (!is_detailed) {
                const std::uint8_t length =
                    std::max(decision.prefix_length, rules.family_of(query.client).client.length);
                return key(section, query, Network::around(query.client, length).base, cause);
            }
            const std::uint64_t detail = cause | (variant_of(query.zone_id <= 1, turn) + 1) << 16;
            return is_flows_own ? key(section, query, query.client,
                                      detail | std::uint64_t{flow.type} << 24, name)
                                : key(section, query, query.client, detail);
        };
        const auto make = [&] {
            return Record::of(&section, decision, query, response, destination_of());
        };
        refusals.note(query.worker, key_of, make, [&](Record &record) {
            ++(decision.verdict == Verdict::drop ? record.usage.dropped : record.usage.slipped);
            record.last = query.now;
            if (response != nullptr && (!is_flows_own || record.has_many_clients) &&
                !record.has_many_names) {
                record.has_many_names = !same_name(record.counted_flow().name, name);
            }
        });
    }

    void note_sample(const Policy &section, const Query &query, const Destination &destination,
                     const Usage &usage, bool is_copy = false) noexcept
    {
        // Only what is answered over UDP amplifies, so the other clients are of no interest.
        const bool may_amplify = query.over_udp() && usage.refused == 0;
        const auto key_of = [&](bool is_detailed, std::uint32_t turn) {
            const bool names_client = is_detailed && may_amplify;
            return key(section, query, names_client ? query.client : Address{},
                       variant_of(destination.zone.empty(), turn) << 3 | (is_copy ? 4 : 0) |
                           (names_client ? 2 : 0) | (destination.is_unhosted ? 1 : 0),
                       destination.zone);
        };
        const auto make = [&] { return Record::of(&section, {}, query, nullptr, destination); };
        samples.note(query.worker, key_of, make, [&](Record &record) {
            record.usage += usage;
            record.is_copy = is_copy;
            record.has_many_clients |= !may_amplify;
        });
    }

    Collector refusals;
    Collector samples;
    const bool is_shrunk;

private:
    // Where the zone is not known, it takes several names to tell what they have in common.
    static std::uint64_t variant_of(bool lacks_zone, std::uint32_t turn) noexcept
    {
        return lacks_zone ? turn % 16 : 0;
    }

    // `detail` has at most 40 bits.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t key(const Policy &section,
                                                           const Query &query, Address client,
                                                           std::uint64_t detail,
                                                           Name name = {}) const noexcept
    {
        const std::uint64_t origin = (query.zone_id + query.scope) * (secret_.reduce[0] | 1) +
                                     reinterpret_cast<std::uintptr_t>(&section);
        KeyHash hash(secret_);
        hash.network(client).label(origin, detail << 8 | name.size());
        return (name.empty() ? hash : hash.name(name)).finish();
    }

    HashSecret secret_;
};

} // namespace xrrl
