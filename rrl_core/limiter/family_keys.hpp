// The keys that nearly every query needs: those of its flow, its advance and its bytes.
#pragma once

#include "rrl_core/limiter/rules.hpp"
#include "rrl_core/limiter/scopes.hpp"
#include "rrl_core/table/table.hpp"

namespace xrrl {

[[gnu::always_inline]] inline std::uint64_t name_term(const HashSecret &secret, Name name) noexcept
{
    return name.empty() ? 0 : KeyHash(secret).name(name).term();
}

// For one instance and one address family. A key is a sum of terms: one for the client's network,
// one for the name if there is one, and an offset that stands for the instance's settings. So the
// keys of one query share most of their work.
class FamilyKeys {
public:
    FamilyKeys(const HashSecret &secret, const Rules &all, const FamilyRules &own,
               const Scopes &scopes) noexcept
        : rules(own), client_mask_(own.client.mask), factor_(secret.label[0] | 1),
          flow_rank_(all.dry_run ? Rank::yielding : Rank::regular)
    {
        const auto offset = [&](Reason limit, const Prefix &prefix) {
            const auto number = static_cast<std::size_t>(limit);
            return KeyHash(secret)
                .label(scopes.by_limit[number],
                       number | unsigned{prefix.length} << 8 | (all.dry_run ? 1U << 16 : 0))
                .finish();
        };
        for (std::size_t kind = 0; kind < response_class_count; ++kind) {
            flow_offsets_[kind] = offset(static_cast<Reason>(kind), own.client);
        }
        for (std::size_t rung = 0; rung < own.bytes.size(); ++rung) {
            byte_offsets_[rung] = offset(Reason::bytes_per_second, own.bytes[rung].prefix);
        }
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    client_term(const HashSecret &secret, const Query &query) const noexcept
    {
        return network_term(secret, query.client & client_mask_, query.scope);
    }

    // `terms` is the sum of those of the client and the flow's name. `lane` is 0 outside a split
    // pool.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t flow(std::uint64_t terms, const Flow &flow,
                                                            std::uint64_t lane = 0) const noexcept
    {
        // The factor is odd, so flows that differ only in this never collide.
        const std::uint64_t detail =
            flow.type | (flow.wildcard ? 1U << 16 : 0) | flow.name.size() << 17 | lane << 25;
        return Table::key_from(break_pattern(terms +
                                             flow_offsets_[static_cast<std::size_t>(flow.kind)] +
                                             detail * factor_),
                               flow_rank_);
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    advance(std::uint64_t of_client) const noexcept
    {
        return break_pattern(of_client + byte_offsets_[0]);
    }

    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    bytes(const HashSecret &secret, const Query &query, std::size_t rung) const noexcept
    {
        const std::uint64_t term =
            network_term(secret, query.client & rules.bytes[rung].prefix.mask, query.scope);
        return Table::key_from(break_pattern(term + byte_offsets_[rung]),
                               flow_rank_ == Rank::regular ? Rank::kept : flow_rank_);
    }

    const FamilyRules &rules;

private:
    Address client_mask_;
    std::uint64_t factor_;
    Rank flow_rank_;
    std::array<std::uint64_t, Ladder::most_rungs> byte_offsets_{};
    // The array is indexed by ResponseClass.
    std::array<std::uint64_t, response_class_count> flow_offsets_{};
};

} // namespace xrrl
