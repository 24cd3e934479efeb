/* xrrl: DNS response rate limiting for any DNS server. C99. SPDX-License-Identifier: MIT
 *
 * Make a limiter from a configuration. Before each response goes out, ask xrrl_decide_wire() or
 * xrrl_decide(), then send it, drop it, or pass it through xrrl_slip() and send that.
 *
 * Unless a function says otherwise, pointers are borrowed only until it returns.
 * Each struct begins with struct_size: set it to sizeof the struct and zero what you do not use.
 * One that is too small is ignored, logged once, and counted as "invalid-structs".
 * Later releases only append fields, and for those 0 means what happened before. */
#ifndef XRRL_XRRL_H
#define XRRL_XRRL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define XRRL_NOEXCEPT noexcept
extern "C" {
#else
#define XRRL_NOEXCEPT
#endif
#define XRRL_API __attribute__((visibility("default")))

struct sockaddr;
typedef struct xrrl_config xrrl_config_t;
typedef struct xrrl_limiter xrrl_limiter_t;

typedef enum { XRRL_OK, XRRL_ERR_INVALID, XRRL_ERR_MEMORY, XRRL_ERR_INTERNAL } xrrl_status_t;

/* Any thread. The text is static. */
XRRL_API const char *xrrl_version(void) XRRL_NOEXCEPT;

/* ---- Configuration. Threads: one at a time for each xrrl_config_t. ---- */

/* NULL if memory is short. It starts from the recommended policy. For only the limits that you
 * set, set "recommended" to "off". */
XRRL_API xrrl_config_t *xrrl_config_new(void) XRRL_NOEXCEPT;
/* Accepts NULL. Limiters made from the configuration live on. */
XRRL_API void xrrl_config_free(xrrl_config_t *config) XRRL_NOEXCEPT;
/* Names and values as in knot.conf: "rate-limit", "20". A list grows with each call. */
XRRL_API xrrl_status_t xrrl_config_set(xrrl_config_t *config, const char *name,
                                       const char *value) XRRL_NOEXCEPT;
/* Whether a limiter could be made from it. Reads its files, but writes none and joins no fleet.
 * It also reports a bad whitelist-file or file of the fleet, which a limiter only logs. */
XRRL_API xrrl_status_t xrrl_config_check(xrrl_config_t *config) XRRL_NOEXCEPT;
/* Why the last call that took `config` failed, or "". Valid until the next such call. */
XRRL_API const char *xrrl_config_error(const xrrl_config_t *config) XRRL_NOEXCEPT;

/* Receives one line of printable ASCII and a syslog priority. Any thread that calls the limiter
 * may run it, several at once. It must not call that limiter. */
typedef void (*xrrl_log_f)(void *context, int priority, const char *line);
/* `context` must stay valid until the limiter is reconfigured or freed. NULL logs nothing. */
XRRL_API void xrrl_config_set_log(xrrl_config_t *config, xrrl_log_f log,
                                  void *context) XRRL_NOEXCEPT;
/* An xrrl_log_f, for languages whose own functions cannot be called from any thread. */
XRRL_API void xrrl_log_to_stderr(void *context, int priority, const char *line) XRRL_NOEXCEPT;

/* ---- The limiter. Threads: any number at once, unregistered, except for _free. ---- */

/* On failure *limiter is NULL and xrrl_config_error() has the cause. */
XRRL_API xrrl_status_t xrrl_limiter_new(xrrl_config_t *config,
                                        xrrl_limiter_t **limiter) XRRL_NOEXCEPT;
/* Replaces the configuration while other threads decide. Counters are kept, and so are accounts
 * unless table-size changes. On failure nothing changes. Waits for decisions under way. */
XRRL_API xrrl_status_t xrrl_limiter_configure(xrrl_limiter_t *limiter,
                                              xrrl_config_t *config) XRRL_NOEXCEPT;
/* Call this about once a second, off the packet path, to follow whitelist-file, write status-file,
 * answer on the socket and log who is limited. The library starts threads only for a fleet. */
XRRL_API xrrl_status_t xrrl_limiter_maintain(xrrl_limiter_t *limiter) XRRL_NOEXCEPT;
/* Writes to `text` what `xrrl why WHO [NAME]` prints, or the cause of a failure. `name` may be
 * NULL, and XRRL_WHY_SIZE bytes are enough. It changes no account. Call it off the packet path. */
enum { XRRL_WHY_JSON = 1, XRRL_WHY_SIZE = 65536 };
XRRL_API xrrl_status_t xrrl_why(xrrl_limiter_t *limiter, const char *address, const char *name,
                                uint32_t flags, char *text, size_t size) XRRL_NOEXCEPT;
/* Accepts NULL. No other call on the limiter may be under way. */
XRRL_API void xrrl_limiter_free(xrrl_limiter_t *limiter) XRRL_NOEXCEPT;

/* For simulation: monotonic milliseconds from any origin. It replaces the system's clock from the
 * next _new or _configure, under the same rules as a log function. */
typedef uint64_t (*xrrl_clock_f)(void *context);
XRRL_API void xrrl_config_set_clock(xrrl_config_t *config, xrrl_clock_f clock,
                                    void *context) XRRL_NOEXCEPT;

/* ---- Decisions. Threads: any number at once. They cannot fail, and never lock or allocate after
 * a thread's first call. Without a limiter, query or IP address the verdict is XRRL_SEND. ---- */

enum { XRRL_UDP, XRRL_TCP, XRRL_TLS, XRRL_QUIC };
enum { XRRL_COOKIE_NONE, XRRL_COOKIE_CLIENT_ONLY, XRRL_COOKIE_VALID };
/* UNVALIDATED: it came over QUIC before the handshake was done, so its address may be forged.
 * REFILLS_CACHE: for a proxy that caches the response only if it is sent whole. Each flow gets one
 * such response a second beyond its allowance. The bytes and all other limits still apply. */
enum { XRRL_QUERY_TSIG_VERIFIED = 1, XRRL_QUERY_UNVALIDATED = 2, XRRL_QUERY_REFILLS_CACHE = 4 };

typedef struct {
    uint32_t struct_size;
    uint32_t size;                 /* Bytes of the query message; if 0, it is estimated. */
    const struct sockaddr *client; /* A sockaddr_in or sockaddr_in6. */
    uint64_t scope;                /* Each value has its own accounts: one per zone, say. */
    uint32_t transport;            /* XRRL_UDP, ... */
    uint16_t cookie;               /* XRRL_COOKIE_...; a stale server cookie is CLIENT_ONLY. */
    uint16_t flags;                /* XRRL_QUERY_... */
    const uint8_t *address;        /* If client is NULL: the address alone, in network order. */
    size_t address_size;           /* 4 or 16. */
} xrrl_query_t;

/* Uncompressed wire format, in any letter case. {NULL, 0} is no name. */
typedef struct {
    const uint8_t *wire;
    size_t size;
} xrrl_name_t;

enum { XRRL_RESPONSE, XRRL_NODATA, XRRL_NXDOMAIN, XRRL_REFERRAL, XRRL_ERROR };
/* HAS_RECORDS: an error with more than question and OPT.
 * TRANSFER: part of a zone transfer, or the reply to a NOTIFY or UPDATE; it earns no credit. */
enum { XRRL_RESPONSE_WILDCARD = 1, XRRL_RESPONSE_HAS_RECORDS = 2, XRRL_RESPONSE_TRANSFER = 4 };

typedef struct {
    uint32_t struct_size;
    uint32_t size; /* Bytes of the response message. */
    /* The query name. But for NXDOMAIN the zone, for a referral the delegation point, under a DNAME
     * its owner, and from a wildcard the wildcard's parent, with XRRL_RESPONSE_WILDCARD. */
    xrrl_name_t name;
    xrrl_name_t unproven_zone; /* The zone, for a NODATA that might come from a wildcard. */
    uint32_t response_class;   /* XRRL_RESPONSE, ... */
    uint16_t type;             /* Of the first answer record. */
    uint16_t flags;            /* XRRL_RESPONSE_... */
    /* With it, the recommended policy limits each missing or wildcard name on its own. Without it,
     * all those of a zone or wildcard share one allowance. */
    xrrl_name_t query_name;
} xrrl_response_t;

/* What the server knows and an unsigned message does not show. All of it is optional. */
enum { XRRL_HINT_NAME_EXISTS = 1 };
typedef struct {
    uint32_t struct_size;
    uint32_t flags; /* XRRL_HINT_NAME_EXISTS: a NODATA is not from a wildcard. */
    xrrl_name_t zone;
    xrrl_name_t wildcard_parent; /* Set if the response came from *.wildcard_parent. */
} xrrl_hint_t;

typedef enum {
    XRRL_SEND,
    XRRL_DROP,
    XRRL_SLIP_TRUNCATE,  /* Send header, question and OPT, with TC. */
    XRRL_SLIP_BADCOOKIE, /* The same with the rcode BADCOOKIE; the OPT carries your cookie. */
    XRRL_SLIP_UNCHANGED  /* An error that is no longer than its query: send it as it is. */
} xrrl_verdict_t;

/* In a dry run the verdict is XRRL_SEND and the reason is the limit that was hit. */
typedef enum {
    XRRL_REASON_WITHIN_LIMITS,
    XRRL_REASON_EXEMPT,
    XRRL_REASON_UNTRACKED,
    XRRL_REASON_CREDITED,
    XRRL_REASON_RESPONSE = 16,
    XRRL_REASON_NODATA,
    XRRL_REASON_NXDOMAIN,
    XRRL_REASON_REFERRAL,
    XRRL_REASON_ERROR,
    XRRL_REASON_ALL_PER_SECOND,
    XRRL_REASON_REQUESTS_PER_SECOND,
    XRRL_REASON_ADDRESS_RATE_LIMIT,
    XRRL_REASON_BYTES_PER_SECOND,
    XRRL_REASON_TIME_RATE_LIMIT,
    XRRL_REASON_TOTAL_BYTES_PER_SECOND,
    XRRL_REASON_OVERLOAD_PROTECTION, /* Only the module for Knot gets this one. */
    XRRL_REASON_RETRY_CREDIT         /* A check: the client has credit, and is to show itself. */
} xrrl_reason_t;

/* One of these two for each response, over any transport: those over a stream earn retry-credit.
 * `reason` and `hint` may be NULL. */
XRRL_API xrrl_verdict_t xrrl_decide(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                    const xrrl_response_t *response,
                                    xrrl_reason_t *reason) XRRL_NOEXCEPT;
/* Classifies the message itself. A malformed one is of class XRRL_ERROR. */
XRRL_API xrrl_verdict_t xrrl_decide_wire(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                         const uint8_t *wire, size_t size, const xrrl_hint_t *hint,
                                         xrrl_reason_t *reason) XRRL_NOEXCEPT;
/* Rewrites a response in place as `verdict` asks. Returns the size to send, which is never larger;
 * 0 means send nothing. A TSIG record is removed with the rest, and so is every EDNS option but
 * the cookie and the client subnet. An error without records keeps its rcode, and gets no TC.
 * Any thread. */
XRRL_API size_t xrrl_slip(uint8_t *wire, size_t size, xrrl_verdict_t verdict) XRRL_NOEXCEPT;

/* requests-per-second, for each ordinary query before it is looked up: XRRL_SEND or XRRL_DROP. */
XRRL_API xrrl_verdict_t xrrl_admit_request(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                           xrrl_reason_t *reason) XRRL_NOEXCEPT;
/* time-rate-limit: ask before working for a TCP, TLS or QUIC client (XRRL_SEND or XRRL_DROP), and
 * charge afterwards, unless it was an authorised transfer, NOTIFY or UPDATE. */
XRRL_API xrrl_verdict_t xrrl_admit_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                                        xrrl_reason_t *reason) XRRL_NOEXCEPT;
XRRL_API void xrrl_charge_work(xrrl_limiter_t *limiter, const xrrl_query_t *query,
                               uint64_t cpu_microseconds) XRRL_NOEXCEPT;

/* ---- Counters. Threads: any number at once. ---- */

/* "slipped", "limited[nxdomain]" and so on; NULL past the last. The text is static. */
XRRL_API const char *xrrl_counter_name(size_t index) XRRL_NOEXCEPT;
/* XRRL_ERR_INVALID for an unknown name. */
XRRL_API xrrl_status_t xrrl_counter(const xrrl_limiter_t *limiter, const char *name,
                                    uint64_t *value) XRRL_NOEXCEPT;

#ifdef __cplusplus
}
#endif
#endif
