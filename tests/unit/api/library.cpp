// The edges of the C interface.
#include "tests/unit/support/rig.hpp"

#include <sys/un.h>

TEST(null_arguments_are_refused_or_let_through)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    xrrl_limiter_t *limiter = rig.limiter;
    assert_int_equal(xrrl_limiter_new(nullptr, &limiter), XRRL_ERR_INVALID);
    assert_null(limiter);
    assert_int_equal(xrrl_config_set(nullptr, "slip", "1"), XRRL_ERR_INVALID);
    assert_int_equal(xrrl_limiter_configure(rig.limiter, nullptr), XRRL_ERR_INVALID);
    assert_int_equal(xrrl_limiter_maintain(nullptr), XRRL_ERR_INVALID);
    assert_int_equal(xrrl_counter(rig.limiter, "passed", nullptr), XRRL_ERR_INVALID);
    assert_int_equal(xrrl_decide(nullptr, nullptr, nullptr, nullptr), XRRL_SEND);
    assert_int_equal(xrrl_decide_wire(rig.limiter, nullptr, nullptr, 9, nullptr, nullptr),
                     XRRL_SEND);
    assert_int_equal(xrrl_admit_request(rig.limiter, nullptr, nullptr), XRRL_SEND);
    assert_int_equal(xrrl_slip(nullptr, 99, XRRL_SLIP_TRUNCATE), 0);
    xrrl_limiter_free(nullptr);
    xrrl_config_free(nullptr);
}

TEST(response_that_is_missing_or_of_no_class_counts_as_an_error)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    const sockaddr_in6 client = socket_address("192.0.2.9");
    const xrrl_query_t query = query_for({}, client);
    assert_int_equal(xrrl_decide(rig.limiter, &query, nullptr, nullptr), XRRL_SEND);
    assert_int_equal(rig.reason({.kind = 77}), XRRL_REASON_ERROR);
}

TEST(client_without_an_ip_address_is_exempt)
{
    const Rig &rig = Rig::only("requests-per-second=1");
    const sockaddr_in6 client{.sin6_family = AF_UNIX};
    const xrrl_query_t query = query_for({}, client);
    xrrl_reason_t reason{};
    assert_int_equal(xrrl_admit_request(rig.limiter, &query, &reason), XRRL_SEND);
    assert_int_equal(reason, XRRL_REASON_EXEMPT);
}

TEST(struct_from_a_later_header_is_understood)
{
    const Rig &rig = Rig::only("requests-per-second=1");
    const sockaddr_in6 client = socket_address("192.0.2.9");
    struct {
        xrrl_query_t query;
        std::uint64_t appended;
    } later{query_for({}, client), UINT64_MAX};
    later.query.struct_size = sizeof later;
    assert_int_equal(xrrl_admit_request(rig.limiter, &later.query, nullptr), XRRL_SEND);
    assert_int_equal(xrrl_admit_request(rig.limiter, &later.query, nullptr), XRRL_DROP);
}

// The sizes are written out, since sizeof would follow a struct that grows.
TEST(struct_of_the_released_size_keeps_all_its_fields)
{
    // Each is in a block of its own size, so that AddressSanitizer sees a read past the end.
    const auto of_size = [](auto whole, std::uint32_t size) {
        whole.struct_size = size;
        auto &bytes = make<std::vector<char>>(reinterpret_cast<char *>(&whole),
                                              reinterpret_cast<char *>(&whole) + size);
        return reinterpret_cast<const decltype(whole) *>(bytes.data());
    };
    const sockaddr_in6 client = socket_address("192.0.2.9");
    const std::uint8_t address[] = {192, 0, 2, 9};
    const Rig &requests = Rig::only("requests-per-second=1");
    assert_int_equal(
        xrrl_admit_request(requests.limiter, of_size(query_for({}, client), 48), nullptr),
        XRRL_SEND);
    assert_int_equal(xrrl_admit_request(
                         requests.limiter,
                         of_size(xrrl_query_t{.address = address, .address_size = 4}, 48), nullptr),
                     XRRL_DROP);

    // Missing names have flows of their own, where errors share one.
    for (const auto &[size, invalid] : {std::pair{63U, 20U}, {64U, 0U}}) {
        const Rig &rig = Rig::with("recommended=on rate-limit=1");
        unsigned total = 0;
        for (int name = 0; name < 20; ++name) {
            total += rig.sent(1, {.name = "example",
                                  .kind = XRRL_NXDOMAIN,
                                  .query_name = text("r%d.example", name),
                                  .response_struct_size = size});
        }
        assert_int_equal(total, invalid != 0 ? 6 : 20);
        assert_int_equal(rig.counter("invalid-structs"), invalid);
    }

    const xrrl_query_t query = query_for({}, client);
    xrrl_decide_wire(requests.limiter, &query, nullptr, 0, of_size(xrrl_hint_t{}, 40), nullptr);
    assert_int_equal(requests.counter("invalid-structs"), 0);
}

TEST(struct_that_is_too_small_is_counted_and_logged_once)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    const sockaddr_in6 client = socket_address("192.0.2.9");
    const xrrl_query_t whole = query_for({}, client);
    xrrl_query_t query = whole;
    query.struct_size = sizeof query - 1;
    const xrrl_response_t response{};
    const xrrl_hint_t hint{};
    assert_int_equal(xrrl_decide(rig.limiter, &query, nullptr, nullptr), XRRL_SEND);
    assert_int_equal(xrrl_admit_request(rig.limiter, &query, nullptr), XRRL_SEND);
    assert_int_equal(rig.counter("invalid-structs"), 2);
    assert_int_equal(rig.log.size(), 1);
    assert_contains(rig.log[0].c_str(), "xrrl_query_t");
    xrrl_decide(rig.limiter, &whole, &response, nullptr);
    xrrl_decide_wire(rig.limiter, &whole, nullptr, 0, &hint, nullptr);
    assert_int_equal(rig.counter("invalid-structs"), 4);
}

TEST(query_size_of_zero_is_estimated_from_the_response)
{
    // Header, 13 bytes of name, type and class.
    const Rig &rig = Rig::only("bytes-per-second=2000 burst=1");
    assert_int_equal(rig.sent(9, {.query_size = 0, .response_size = 529}), 4);
}

TEST(new_limits_apply_to_the_accounts_as_they_stand)
{
    Rig &rig = Rig::only("rate-limit=5 burst=1");
    rig.sent(4);
    assert_string_equal(kept(rig.configure("recommended=off rate-limit=10 burst=1")), "");
    assert_int_equal(rig.sent(20), 6);
    assert_string_equal(kept(rig.configure("recommended=off rate-limit=2 burst=1")), "");
    assert_int_equal(rig.sent(20), 0);
    rig.now += 1000;
    assert_int_equal(rig.sent(20), 2);
    assert_int_equal(rig.counter("passed"), 12);
}

TEST(new_table_size_starts_empty)
{
    Rig &rig = Rig::only("rate-limit=5 burst=1");
    rig.sent(5);
    rig.configure("recommended=off rate-limit=5 burst=1 table-size=1000 min-table-size=1000");
    assert_int_equal(rig.sent(20), 5);
}

TEST(refused_configuration_changes_nothing)
{
    Rig &rig = Rig::only("rate-limit=5 burst=1");
    assert_contains(kept(rig.configure("recommended=off rate-limit=99 min-table-size=999999")),
                    "min-table-size is above");
    assert_int_equal(rig.sent(20), 5);
}

TEST(every_listed_counter_can_be_read)
{
    const Rig &rig = Rig::with("");
    std::size_t count = 0;
    for (; xrrl_counter_name(count) != nullptr; ++count) {
        assert_int_equal(rig.counter(xrrl_counter_name(count)), 0);
    }
    assert_int_equal(count, 22);
    std::uint64_t value = 0;
    assert_int_equal(xrrl_counter(rig.limiter, "limited", &value), XRRL_ERR_INVALID);
}

TEST(raw_address_is_the_same_client_and_a_struct_of_release_0_1_has_none)
{
    const Rig &rig = Rig::only("requests-per-second=1");
    const std::uint8_t ipv4[] = {192, 0, 2, 77};
    const sockaddr_in6 ipv6 = socket_address("2001:db8::1");
    rig.admitted(1);
    rig.admitted(1, {.client = "2001:db8::2"});
    const auto verdict = [&rig](const std::uint8_t *address, std::size_t size) {
        const xrrl_query_t query{
            .struct_size = sizeof(xrrl_query_t), .address = address, .address_size = size};
        return xrrl_admit_request(rig.limiter, &query, nullptr);
    };
    assert_int_equal(verdict(ipv4, 4), XRRL_DROP);
    assert_int_equal(verdict(ipv6.sin6_addr.s6_addr, 16), XRRL_DROP);
    assert_int_equal(verdict(ipv4, 3), XRRL_SEND);
    assert_int_equal(rig.counter("invalid-structs"), 0);
}

TEST(response_that_refills_a_cache_passes_its_flow_once_a_second_but_never_the_bytes)
{
    constexpr Ask refill{.query_flags = XRRL_QUERY_REFILLS_CACHE, .response_size = 500};
    Rig &rig = Rig::only("rate-limit=5 burst=1 window=3600");
    assert_int_equal(rig.sent(100), 5);
    assert_int_equal(rig.sent(100, refill), 2);
    rig.now += 1000;
    assert_int_equal(rig.sent(100, refill), 1);
    assert_int_equal(Rig::only("rate-limit=1 bytes-per-second=1").sent(100, refill), 0);
}

TEST(made_up_names_are_limited_with_or_without_the_query_name)
{
    for (Ask ask : {Ask{.kind = XRRL_NXDOMAIN}, Ask{.response_flags = XRRL_RESPONSE_WILDCARD}}) {
        const auto sent_of_1000 = [&ask](const char *pattern) {
            const Rig &rig = Rig::with("");
            unsigned sent = 0;
            for (unsigned number = 0; number < 1000; ++number) {
                ask.query_name = pattern != nullptr ? text(pattern, number) : nullptr;
                sent += rig.sent(1, ask);
            }
            return sent;
        };
        assert_int_equal(sent_of_1000(nullptr), 300);
        assert_int_equal(sent_of_1000("one.example"), 300);
        assert_int_equal(sent_of_1000("n%u.example"), 1000);
    }
}
