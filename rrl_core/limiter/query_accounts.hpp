// Finds and charges the accounts of one query. The Limiter sets their order.
#pragma once

#include "rrl_core/limiter/byte_accounts.hpp"
#include "rrl_core/limiter/lanes.hpp"

namespace xrrl {

// Each charge returns whether it was granted, and notes a refusal in the decision.
template <Mode mode>
class QueryAccounts {
public:
    QueryAccounts(const Limiter &limiter, const Commons &commons, const FamilyRules &family,
                  const Query &query, Decision &decision) noexcept
        : limiter_(limiter), commons_(commons), query_(query), family_(family), decision_(decision)
    {
    }
    QueryAccounts(const Limiter &limiter, const Pending &pending, const Query &query,
                  Decision &decision) noexcept
        : QueryAccounts(limiter, *pending.commons, pending.family->rules, query, decision)
    {
    }
    QueryAccounts(const Limiter &limiter, const Commons &commons, const Query &query,
                  Decision &decision) noexcept
        : QueryAccounts(limiter, commons, limiter.rules.family_of(query.client), query, decision)
    {
    }

    // Each transport has its own, so that forged queries never block a client's retry over TCP.
    bool charge_request() noexcept
    {
        if (limits().requests == 0 || !query_.is_request) {
            return true;
        }
        constexpr Reason limit = Reason::requests_per_second;
        const Prefix &client = family_.client;
        const SideAccount side = query_.transport == Transport::stream
                                     ? SideAccount::stream_requests
                                     : SideAccount::quic_requests;
        return cashier().charge(query_.over_udp() ? keys().network(limit, client)
                                                  : keys().key(limit, side, client),
                                limit, client, rules().with_debt(limits().requests), {});
    }

    [[gnu::always_inline]] bool charge_flow(const Pending &pending, const Response &response,
                                            LoadScale scale) noexcept
    {
        const Flow &flow = response.flow;
        const auto kind = static_cast<std::size_t>(flow.kind);
        if (limits().flow[kind] == 0) {
            return true;
        }
        const std::uint64_t key = flow_key(pending, response);
        const Sighting sighting =
            rules().recommended ? sight_flow(pending, response, key) : Sighting::crowded;
        if (sighting == Sighting::first) {
            return true;
        }
        decision_.used_answer_account = key == pending.answer_key;
        const Allowance allowance =
            scale.applies() ? rules().with_debt(scale(limits().flow[kind])) : rules().flow[kind];
        const auto charge_leaving = [&](std::uint64_t left, bool is_optional)
            __attribute__((always_inline))
        {
            return cashier().charge(table().locate(key, false), limit_of(flow.kind), family_.client,
                                    allowance,
                                    {.needs = 1 + left,
                                     .is_optional = is_optional,
                                     .arrears = sighting == Sighting::repeated});
        };
        // As with the bytes, whoever has credit leaves the second half to neighbours who have none.
        const std::uint64_t half = rules().recommended ? allowance.capacity / 2 : 0;
        if (!charge_leaving(half, half != 0) &&
            (half == 0 || !charge_leaving(credit().covers(response.size) ? half : 0, false))) {
            decision_.counted_by = lanes().counted_by(response);
            return false;
        }
        return !flow.unproven || rules().splits[kind] ||
               charge_zone_nodata(flow.zone, allowance.rate);
    }

    // Lets a limited flow refill a proxy's cache, which then keeps the flood from the backend.
    [[nodiscard]] bool charge_cache_refill(const Response &response) const noexcept
    {
        constexpr Allowance rare = Allowance::of(1, 2);
        return mode == Mode::charge && query_.refills_cache &&
               table().charge(keys().key(Reason::response, SideAccount::cache_refill,
                                         family_.client, response.flow.type, response.flow.name),
                              rare, {}, now()) == Charge::granted;
    }

    [[gnu::always_inline]] bool charge_all(LoadScale scale) noexcept
    {
        constexpr Reason limit = Reason::all_per_second;
        return limits().all == 0 ||
               cashier().charge(keys().network(limit, family_.client), limit, family_.client,
                                rules().with_debt(scale(limits().all)), {});
    }

    [[gnu::always_inline]] bool charge_address() noexcept
    {
        constexpr Reason limit = Reason::address_rate_limit;
        return family_.address.empty() || charge_evenly(limit, limit, family_.address, {});
    }
    void refund_address() noexcept
    {
        constexpr Reason limit = Reason::address_rate_limit;
        cashier().refund_ladder(family_.address, keys().of_rungs(limit, limit), 1);
    }

    [[gnu::always_inline]] bool charge_bytes(const Response &response,
                                             const ByteAdvances::Ref &advance) noexcept
    {
        const Limiter &budget = *commons_.budget;
        if (response.size <= query_.size || !budget.rules.limits_bytes) {
            return true;
        }
        const std::uint64_t cost = response.size - query_.size;
        if (mode == Mode::charge && budget.fleet != nullptr) {
            budget.fleet->note(limiter_, query_, cost);
        }
        if (budget.rules.advance != 0 &&
            advance.covers(cost, second_of(query_.now), mode == Mode::charge)) {
            return true;
        }
        return draw_bytes(cost, response.is_signed, advance);
    }

    [[nodiscard]] ClientCredit credit() const noexcept { return {commons_, query_}; }

    bool spend_credit(std::uint32_t size) noexcept
    {
        decision_.waiver = Waiver::credited;
        if (mode == Mode::trial) {
            return credit().covers(size);
        }
        const CreditTable::SpendResult outcome = credit().spend(size, rules().slip != 0);
        if (outcome == CreditTable::SpendResult::checked) {
            decision_.reason = Reason::retry_credit;
        }
        return outcome == CreditTable::SpendResult::granted;
    }
    void note_slip(std::uint32_t size) noexcept
    {
        if (mode == Mode::charge && !is_check()) {
            credit().note_slip(size);
        }
    }

    // QUIC is asked about before its address is validated, so it must not spend TCP's time.
    bool charge_time(Demand demand) noexcept
    {
        constexpr Reason limit = Reason::time_rate_limit;
        return query_.transport == Transport::stream
                   ? charge_evenly(limit, limit, family_.time, demand)
                   : charge_evenly(limit, SideAccount::quic_time, family_.time, demand);
    }

    // qps-scale spares a network that has used a stream within the window.
    [[gnu::always_inline]] [[nodiscard]] LoadScale scale_by_load() const noexcept
    {
        if (!limiter_.load) [[likely]] {
            return {};
        }
        const LoadScale scale{limits().qps_scale, limiter_.load->rate(query_.now)};
        const BucketRef mark = table().locate(keys().recent_stream());
        if constexpr (mode == Mode::charge) {
            limiter_.load->count(query_.worker);
            if (query_.transport == Transport::stream) {
                if (Bucket *bucket = table().find_or_open(mark, {}, now())) {
                    bucket->hold_for(std::max(static_cast<std::uint32_t>(limits().window), 1U),
                                     now());
                }
            }
        }
        const Bucket *bucket = scale.applies() ? Table::find(mark) : nullptr;
        return bucket != nullptr && bucket->is_held(bucket->owner(), now()) ? LoadScale{} : scale;
    }

    // A response slips on the refusing account's turn, or if the recommended policy knows the
    // client.
    [[nodiscard]] bool may_slip() const noexcept
    {
        return mode == Mode::trial || is_check() ||
               (rules().slip > 1 && rules().recommended && credit().is_known()) ||
               limiter_.tables.slips.is_turn(query_.worker, refused_key_, rules().slip);
    }

    void refuse(Verdict verdict, std::uint32_t saved_bytes = 0) noexcept
    {
        decision_.verdict = verdict;
        decision_.waiver = Waiver::none;
        decision_.saved_bytes = static_cast<std::uint16_t>(std::min(saved_bytes, 0xffffU));
    }

private:
    using Sighting = SeenFilter::Sighting;

    [[nodiscard]] Instant now() const noexcept { return Instant(query_.now); }
    [[nodiscard]] const Rules &rules() const noexcept { return limiter_.rules; }
    [[nodiscard]] const Limits &limits() const noexcept { return limiter_.rules.limits; }
    [[nodiscard]] const Table &table() const noexcept { return limiter_.tables.table; }
    [[nodiscard]] Lanes lanes() const noexcept { return {rules(), commons_.budget->rules}; }

    [[gnu::always_inline]] [[nodiscard]] Cashier<mode> cashier() noexcept
    {
        return {table(), query_, decision_, refused_key_};
    }
    [[gnu::always_inline]] [[nodiscard]] AccountKeys keys() const noexcept
    {
        return {limiter_, family_, query_.client, query_.scope, rules().dry_run};
    }

    [[gnu::always_inline]] [[nodiscard]] bool is_asked(Name name) const noexcept
    {
        return name.data() == query_.name.data() && name.size() == query_.name.size();
    }

    // A flow's first response opens no account, and the second pays for both.
    [[gnu::always_inline]] [[nodiscard]] Sighting
    sight_flow(const Pending &pending, const Response &response, std::uint64_t key) const noexcept
    {
        const Flow &flow = response.flow;
        SeenFilter::Line *marks = pending.marks;
        if (lanes().counted_by(response) == CountedBy::flow && !is_asked(flow.name)) {
            // begin() has fetched neither the mark nor the bucket, so they are fetched together.
            const SharedTables &tables = limiter_.tables;
            marks = &tables.seen_flows.locate(
                break_pattern(pending.client_term + name_term(tables.secret, flow.name)));
            Table::prefetch(table().locate(key, false));
        }
        return SeenFilter::sight(*marks, key, query_.now, mode == Mode::charge);
    }

    // Uses what begin() has worked out, as far as the response is what the query suggested.
    [[gnu::always_inline]] [[nodiscard]] std::uint64_t
    flow_key(const Pending &pending, const Response &response) const noexcept
    {
        const Flow &flow = response.flow;
        if (flow.kind == ResponseClass::response && flow.type == query_.type &&
            !flow.is_made_up() && is_asked(flow.name) && !response.is_signed) {
            return pending.answer_key;
        }
        const auto term_for = [&](Name name) __attribute__((always_inline))
        {
            return is_asked(name) ? pending.name_term : name_term(limiter_.tables.secret, name);
        };
        return pending.family->flow(pending.client_term + term_for(flow.name), flow,
                                    lanes().of(response, term_for));
    }

    [[gnu::noinline]] bool draw_bytes(std::uint64_t cost, bool is_signed,
                                      const ByteAdvances::Ref &advance) noexcept
    {
        return ByteAccounts<mode>(commons_, query_, decision_, refused_key_)
            .draw(cost, is_signed, advance);
    }

    // Credit covered it, but it is to slip so that the client shows itself.
    [[nodiscard]] bool is_check() const noexcept
    {
        return decision_.reason == Reason::retry_credit;
    }

    bool charge_zone_nodata(Name zone, std::uint64_t nodata_rate) noexcept
    {
        const bool is_granted = cashier().charge(
            keys().key(Reason::nodata, SideAccount::zone_nodata, family_.client, 0, zone),
            Reason::nodata, family_.client,
            rules().with_debt(nodata_rate * Rules::zone_nodata_factor), {});
        decision_.counted_by = is_granted ? CountedBy::flow : CountedBy::zone;
        return is_granted;
    }

    bool charge_evenly(Reason limit, AccountKind kind, std::span<const Rung> ladder,
                       Demand demand) noexcept
    {
        return cashier().charge_ladder(limit, ladder, keys().of_rungs(limit, kind),
                                       [demand](const Rung &, BucketRef) { return demand; });
    }

    const Limiter &limiter_;
    const Commons &commons_;
    const Query &query_;
    const FamilyRules &family_;
    Decision &decision_;
    std::uint64_t refused_key_ = 0;
};

} // namespace xrrl
