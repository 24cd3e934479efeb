// A limiter behind the public header, on a clock that the test sets.
#pragma once

#include "tests/unit/support/harness.hpp"
#include "xrrl/xrrl.h"

#include <atomic>
#include <netinet/in.h>
#include <vector>

// "www.example" in wire format.
std::string wire_name(std::string_view text);

sockaddr_in6 socket_address(const char *text);

// One query and its response. Nothing in it needs a destructor.
struct Ask {
    const char *client = "192.0.2.9";
    const char *name = "www.example";
    std::uint32_t kind = XRRL_RESPONSE;
    std::uint16_t type = 1;
    std::uint16_t response_flags = 0;
    const char *unproven_zone = nullptr;
    std::uint32_t transport = XRRL_UDP;
    std::uint16_t cookie = XRRL_COOKIE_NONE;
    std::uint16_t query_flags = 0;
    std::uint64_t scope = 0;
    std::uint32_t query_size = 40;
    std::uint32_t response_size = 40;
    const char *query_name = nullptr;
    std::uint32_t response_struct_size = sizeof(xrrl_response_t);
};

class Rig {
public:
    // Options are "name=value name=value". Fails the test if they are refused.
    static Rig &with(std::string_view options);
    // The same with recommended=off, so that there are only the limits named, counted exactly.
    static Rig &only(std::string_view options);
    // The message with which the options are refused, or "".
    static const char *refusal_of(std::string_view options);

    Rig() = default;
    ~Rig();
    Rig(const Rig &) = delete;
    Rig &operator=(const Rig &) = delete;

    // Returns the error message, or "".
    std::string configure(std::string_view options);

    xrrl_verdict_t verdict(const Ask &ask = {}, xrrl_reason_t *reason = nullptr) const;
    [[nodiscard]] xrrl_reason_t reason(const Ask &ask = {}) const;
    // How many of `count` tries are sent.
    unsigned sent(unsigned count, const Ask &ask = {}) const;
    unsigned admitted(unsigned count, const Ask &ask = {}) const;
    [[nodiscard]] bool may_work(const Ask &ask) const;
    void work(const Ask &ask, std::uint64_t microseconds) const;
    // A letter for each verdict: Sent, Dropped, Truncated, Badcookie, Unchanged.
    [[nodiscard]] const char *pattern(unsigned count, const Ask &ask = {}) const;
    // What xrrl_why() writes, be it an answer or an error.
    [[nodiscard]] const char *why(const char *client = "192.0.2.9", const char *name = nullptr,
                                  std::uint32_t flags = 0) const;
    [[nodiscard]] std::uint64_t counter(const char *name) const;

    std::atomic<std::uint64_t> now{clock_origin() + 1'000'250};
    xrrl_limiter_t *limiter = nullptr;
    // Only for tests with one thread, or with log-period=0.
    std::vector<std::string> log;
    // What the last configure() logged, which is kept out of the above.
    std::vector<std::string> load_log;
};

// The query borrows `client`.
xrrl_query_t query_for(const Ask &ask, const sockaddr_in6 &client);

// printf into a string that lasts until the test ends.
[[gnu::format(printf, 1, 2)]] const char *text(const char *format, ...);
