// What goes into the limiter and what comes out.
#pragma once

#include "rrl_core/dns/address.hpp"
#include "rrl_core/dns/classify.hpp"

namespace xrrl {

enum class Cookie : std::uint8_t { none, client_only, valid };

enum class Transport : std::uint8_t {
    udp,
    // TCP, TLS, or QUIC after its handshake: the address cannot be forged.
    stream,
    unvalidated_quic,
};

struct Query {
    [[nodiscard]] bool over_udp() const noexcept { return transport == Transport::udp; }
    [[nodiscard]] bool has_proven_itself() const noexcept
    {
        return cookie == Cookie::valid || verified_tsig;
    }

    Address client;
    Millis now = 0;
    // Tells apart the zones of a caller who has one Limiter for them all.
    std::uint64_t scope = 0;
    std::uint32_t size = 0;
    // Below the number of workers that the limiter was made for.
    unsigned worker = 0;
    // For a stream: the largest response that UDP would have carried; 0 for a transfer and the
    // like.
    std::uint16_t udp_size = usual_udp_size;
    Transport transport = Transport::udp;
    bool verified_tsig = false;
    Cookie cookie = Cookie::none;
    // It has a server cookie or a TSIG that is yet to be checked.
    bool may_prove_itself = false;
    // It is still to count towards requests-per-second.
    bool is_request = true;
    // The host will cache the response only if it is sent whole.
    bool refills_cache = false;
};

enum class Verdict : std::uint8_t {
    send,
    drop,
    slip_truncated,
    slip_bad_cookie,
    // For errors: as it is, or without what makes it longer than its query.
    slip_unchanged,
    slip_stripped,
};

enum class Reason : std::uint8_t {
    // The limit that was hit. The first five are the ResponseClass values.
    response,
    nodata,
    nxdomain,
    referral,
    error,
    all_per_second,
    requests_per_second,
    address_rate_limit,
    bytes_per_second,
    time_rate_limit,
    total_bytes_per_second,
    overload_protection,
    // A check of a client that has credit.
    retry_credit,
    // Why nothing was limited.
    within_limits,
    exempt,
};
inline constexpr std::size_t limit_count = static_cast<std::size_t>(Reason::within_limits);

// By Reason. Counters, logs and metrics use these words.
inline constexpr std::array limit_names = {"response",
                                           "nodata",
                                           "nxdomain",
                                           "referral",
                                           "error",
                                           "all-per-second",
                                           "requests-per-second",
                                           "address-rate-limit",
                                           "bytes-per-second",
                                           "time-rate-limit",
                                           "total-bytes-per-second",
                                           "overload-protection",
                                           "retry-credit"};
static_assert(limit_names.size() == limit_count);

constexpr const char *name_of(Reason limit) noexcept
{
    return limit_names[static_cast<std::size_t>(limit)];
}

constexpr Reason limit_of(ResponseClass kind) noexcept
{
    return static_cast<Reason>(kind);
}

// Why a response is sent without having passed every account.
enum class Waiver : std::uint8_t {
    none,
    // The table had no bucket for one of them.
    untracked,
    // On retry-credit, although one refused it.
    credited,
};

// A dry run decides like any other; it is the host that does not act.
struct Decision {
    [[nodiscard]] bool limited() const noexcept { return verdict != Verdict::send; }

    // Checks slip, but tell of a healthy resolver rather than of a victim.
    [[nodiscard]] bool is_incident() const noexcept
    {
        return limited() && reason != Reason::retry_credit;
    }

    Verdict verdict = Verdict::send;
    Reason reason = Reason::within_limits;
    Waiver waiver = Waiver::none;
    // The account was not being limited before.
    bool newly_limited = false;
    // It was the zone's account for unproven NODATA that refused.
    bool by_zone = false;
    // Of the network whose account refused.
    std::uint8_t prefix_length = 0;
    std::uint16_t saved_bytes = 0;
};

// Without bit-fields, whose partial writes stall the reads that follow.
static_assert(sizeof(Decision) == 8, "small enough to be returned in a register");

} // namespace xrrl
