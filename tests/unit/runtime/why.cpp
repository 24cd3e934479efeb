// What `xrrl why` says.
#include "rrl_core/runtime/request.hpp"
#include "tests/unit/support/rig.hpp"

#include <cstring>

TEST(client_that_was_never_limited_is_told_what_xrrl_cannot_see)
{
    const Rig &rig = Rig::with("");
    const char *answer = rig.why();
    assert_contains(answer, "192.0.2.9 is not limited now for a new name.\n");
    assert_contains(answer, "bytes-per-second for 192.0.0.0/16: ");
    assert_contains(answer, "It is not known");
    assert_contains(answer, ", when xrrl started.\nIf it still loses answers");
    assert_contains(answer, "Behind a proxy or NAT");
}

TEST(quiet_client_is_explained_beside_louder_ones)
{
    Rig &rig = Rig::with("");
    for (int network = 0; network < 30; ++network) {
        rig.sent(3000, {.client = text("10.0.%d.1", network)});
    }
    assert_int_equal(rig.sent(400), 300);
    const char *answer = rig.why();
    assert_contains(answer, "192.0.2.9 is limited now for www.example. A without a valid cookie, "
                            "by rate-limit, as part of 192.0.2.0/24.\n");
    assert_contains(
        answer,
        "rate-limit for 192.0.2.0/24 and www.example. A: 0 left of 300, refilled by 50 a second");
    assert_contains(answer, "100 slipped and 0 dropped, by rate-limit, as for www.example. A\n");
    assert_contains(
        answer, "may be forged, or it cannot use TCP, or its retries come from another address");
    assert_contains(rig.why("192.0.2.9", "other.example"),
                    "is not limited now for other.example.\n");

    rig.now += 3'600'000;
    answer = rig.why();
    assert_contains(answer, "is not limited now");
    assert_contains(answer, "60 min ago");
    rig.sent(350);
    assert_contains(rig.why(), "192.0.2.0/24: limited 2 times.");
    assert_contains(rig.why(), "0 s ago, for 0 s: 50 slipped");
    assert_contains(rig.why(), "60 min ago, for 0 s: 100 slipped");
}

TEST(neighbour_that_has_used_up_the_limit_is_named)
{
    const Rig &rig = Rig::with("");
    rig.sent(900, {.client = "192.0.2.77"});
    rig.sent(2);
    assert_contains(rig.why(), "Loudest: 192.0.2.77 (600), 192.0.2.9 (2)\n");
    assert_contains(rig.why(), "It shares that limit with 192.0.2.77,");
    assert_contains(rig.why("192.0.2.0/24"), "192.0.2.77, in 192.0.2.0/24, is limited now");
    assert_contains(rig.why("192.0.0.0/8"), "192.0.2.0/24: limited 1 time.");
}

TEST(neighbour_that_floods_another_name_is_not_blamed)
{
    const Rig &rig = Rig::with("");
    rig.sent(900, {.client = "192.0.2.77", .name = "other.example"});
    rig.sent(400);
    assert_contains(rig.why("192.0.2.9", "www.example/A"),
                    "No retry from this address is on record");
}

TEST(missing_name_that_is_limited_on_its_own_is_named)
{
    const Rig &rig = Rig::with("");
    rig.sent(400, {.name = "example", .kind = XRRL_NXDOMAIN, .query_name = "a.example"});
    rig.sent(310, {.name = "example", .kind = XRRL_NXDOMAIN, .query_name = "b.example"});
    assert_contains(rig.why(), " and nxdomain of a.example.: 0 left");
    assert_contains(rig.why(), "110 slipped and 0 dropped, by rate-limit, as for a.example.\n");
}

TEST(names_that_share_an_account_are_named_together)
{
    const Rig &lanes = Rig::with("bytes-per-second=0");
    lanes.sent(400, {.name = "example", .kind = XRRL_NXDOMAIN, .query_name = "a.example"});
    assert_contains(lanes.why(), " and nxdomain of example.: 0 left");

    const Rig &exact = Rig::only("rate-limit=1");
    for (int index = 0; index < 99; ++index) {
        exact.sent(
            1,
            {.name = text("r%d.example", index), .kind = XRRL_NODATA, .unproven_zone = "example"});
    }
    assert_contains(exact.why(), "by rate-limit, as for *.example.\n");
}

TEST(error_may_be_due_to_the_form_of_a_query_and_so_gets_a_condition)
{
    const Rig &rig = Rig::with("");
    rig.sent(400, {.kind = XRRL_ERROR, .query_name = "www.example"});
    assert_contains(rig.why("192.0.2.9", "www.example"), "but only if the response is an error");
}

TEST(known_client_is_told_of_drops)
{
    const Rig &rig = Rig::only("rate-limit=1 slip=10");
    rig.sent(1, {.transport = XRRL_TCP});
    rig.sent(30);
    assert_contains(rig.why(), "It can use TCP, but some limited responses are dropped");
}

TEST(response_that_is_not_known_gets_a_condition)
{
    const Rig &rig = Rig::only("rate-limit=1");
    rig.sent(9, {.name = "example", .kind = XRRL_NXDOMAIN, .query_name = "a.example"});
    assert_contains(
        rig.why("192.0.2.9", "b.example"),
        "but only if the response is NXDOMAIN (by rate-limit, as part of 192.0.2.0/24).\n");
    assert_contains(rig.why("192.0.2.9", "b.test"), "is not limited now");
}

TEST(request_limit_is_tried_too)
{
    const Rig &rig = Rig::only("requests-per-second=1");
    rig.admitted(9);
    assert_contains(rig.why(), "without a valid cookie, by requests-per-second");
    assert_contains(rig.why(), "That limit drops");
}

TEST(section_without_limits_lets_a_flood_pass)
{
    assert_contains(Rig::only("rate-limit=0").why(),
                    "No limit is enforced here, so a flood would pass.");
}

TEST(zone_shows_its_policy_and_who_was_limited_there)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    rig.sent(9, {.name = "example", .kind = XRRL_NXDOMAIN});
    const char *answer = rig.why("Example");
    assert_contains(answer, "Section xrrl, global: rate-limit 1, burst 1,");
    assert_contains(answer, "Queries for example.: limited 1 time.");
    assert_contains(answer, "Loudest: 192.0.2.0/24 (8)");
    assert_contains(rig.why("other"), "No refusal is on record for that zone");
}

TEST(wider_network_is_named_where_that_refused)
{
    const Rig &rig = Rig::only("bytes-per-second=1000 burst=1");
    for (int network = 0; network < 16; ++network) {
        rig.sent(1, {.client = text("192.0.%d.9", 15 - network), .response_size = 1000});
    }
    assert_contains(rig.why(), "bytes (by bytes-per-second, as part of 192.0.0.0/20).");
}

TEST(neighbour_of_a_limited_address_is_not_limited)
{
    const Rig &rig = Rig::only("address-rate-limit=1");
    rig.sent(9);
    assert_contains(rig.why(), "cookie, by address-rate-limit, as part of 192.0.2.9.");
    assert_contains(rig.why("192.0.2.10"), "is not limited now");
}

TEST(client_in_debt_is_limited_after_the_flood_has_ended)
{
    Rig &rig = Rig::only("responses-per-second=5");
    rig.sent(200);
    rig.now += 5000;
    assert_contains(rig.why(), "an answer of type A (by responses-per-second");
    assert_contains(rig.why(), "in debt by 50");
    rig.now += 11'000;
    assert_contains(rig.why(), "is not limited now");
}

TEST(retry_shows_as_credit)
{
    Rig &rig = Rig::with("");
    rig.sent(1, {.transport = XRRL_TCP, .response_size = 100});
    rig.now += 3000;
    assert_contains(
        rig.why(),
        "It is known: it, or a neighbour retrying for it, used TCP, TLS or QUIC 3 s ago. It has ");
    assert_contains(rig.why("192.0.2.10"), "It is not known");
    assert_contains(Rig::only("rate-limit=5").why(), "retry-credit is off");
}

TEST(whitelist_entry_is_named)
{
    const char *path = scratch_path("list");
    write_file(path, "# Ours\n::/0\n198.51.100.0/24 office\n");
    const Rig &rig = Rig::only(text("whitelist=192.0.2.8/30 whitelist-file=%s", path));
    assert_contains(rig.why(), "whitelisted by 192.0.2.8/30 in whitelist.");
    assert_contains(rig.why("198.51.100.1"), text("by 198.51.100.0/24 in %s, line 3.", path));
    assert_contains(rig.why("203.0.113.1"), "not whitelisted");
}

TEST(dry_run_only_would_limit)
{
    const Rig &rig = Rig::only("rate-limit=1 dry-run=on");
    rig.sent(9);
    assert_contains(rig.why(), "would be limited now, but for the dry run");
    assert_contains(rig.why("192.0.2.9", nullptr, XRRL_WHY_JSON),
                    R"("limited": false, "limited_if": [], "would_be_limited": true)");
    assert_contains(rig.why(),
                    "cannot tell a resolver from a flood. Enforced, a resolver would have to get");
    const Rig &with_credit = Rig::with("dry-run=on");
    with_credit.sent(400);
    assert_contains(with_credit.why(), "a resolver that retries over TCP would earn credit");
}

TEST(asking_changes_no_account)
{
    const char *options = "recommended=on rate-limit=2 all-per-second=9 address-rate-limit=7 "
                          "total-bytes-per-second=9000 slip=3";
    Rig &asked = Rig::only(options);
    Rig &left_alone = Rig::only(options);
    for (int round = 0; round < 40; ++round, asked.now += 300, left_alone.now += 300) {
        assert_contains(asked.why("192.0.2.9", "www.example"), "Section");
        assert_int_equal(asked.sent(5, {.response_size = 900}),
                         left_alone.sent(5, {.response_size = 900}));
    }
    assert_int_not_equal(asked.counter("dropped"), 0);
}

TEST(last_10000_networks_are_remembered_and_the_loss_of_older_ones_is_told)
{
    Rig &rig = Rig::only("rate-limit=1 burst=1 log-period=0");
    const auto client = [](unsigned number) {
        return text("10.%u.%u.1", number / 256, number % 256);
    };
    for (unsigned number = 0; number < 20'000; ++number) {
        rig.sent(3, {.client = client(number)});
        if (number % 10'000 == 9999) {
            assert_contains(rig.why(client(number - 9999)), "limited 1 time");
            assert_true((std::strstr(rig.why(), "is whole only since") != nullptr) ==
                        (number > 10'000));
            rig.now += 1000;
        }
    }
    assert_contains(rig.why(client(0)), "is whole only since");
}

TEST(hostile_name_stays_text_in_an_answer)
{
    const Rig &rig = Rig::only("rate-limit=1");
    rig.sent(9, {.name = "\"\\\n\x1b"});
    assert_contains(rig.why(), R"(for \034\092\010\027. A)");
    assert_contains(rig.why("192.0.2.9", "\x1b", XRRL_WHY_JSON), R"("name": "\\027.")");
}

TEST(bad_question_gets_its_cause)
{
    const Rig &rig = Rig::with("");
    assert_string_equal(rig.why("192.0.2.256"), "'192.0.2.256' is no IP address or network");
    for (const char *bad :
         {"", "192.0.2", "2001:db8::g", "2001:db8::7::", "192.0.2.9#http", "192.0.2.9:99999"}) {
        assert_contains(rig.why(bad), "is no IP address");
    }
    assert_contains(rig.why("192.0.2.0/33"), "needs a prefix length");
    assert_contains(rig.why("::1", "example/AA/IN"), "'AA' is no type");
    assert_contains(rig.why("::1", "a..b"), "a label takes 1 to 63 bytes");
    assert_contains(rig.why("::1", "a\\256"), "an escape is");
    assert_contains(rig.why("::1", text("%063d.%063d.%063d.%062d", 0, 0, 0, 0)), "over 255 bytes");
    assert_contains(rig.why("::1", text("%063d.%063d.%063d.%061d", 0, 0, 0, 0)),
                    "is not limited now");
    std::array<char, 40> little{};
    assert_int_equal(xrrl_why(rig.limiter, "::1", nullptr, 0, little.data(), little.size()),
                     XRRL_ERR_INVALID);
    assert_contains(little.data(), "the answer needs");
    assert_int_equal(xrrl_why(nullptr, "::1", nullptr, 0, nullptr, 9), XRRL_ERR_INVALID);
}

TEST(request_reads_back_as_it_was_written)
{
    for (const char *line : {"top", "why 192.0.2.1", "why 2001:db8::/56 a\\032\\046b.example./TXT",
                             "why ::1 .", "why - 5."}) {
        assert_string_equal(kept(xrrl::Request::parse(line).line()), line);
    }
    assert_contains(error_of([] { xrrl::Request::parse("top 5"); }), "is no request");
}

TEST(arguments_are_read_as_logs_print_them)
{
    const auto line = [](const char *subject, const char *name = "") {
        return kept(xrrl::Request::why(subject, name).line());
    };
    for (const char *given :
         {"198.51.100.7/32", "198.51.100.7@4096", "198.51.100.7#4096:", "198.51.100.7:4096",
          "198.51.100.7.4096", "198.51.100.7.53:", "[198.51.100.7]", "198.51.100.7.",
          "198.51.100.7,", "198.51.100.7:", " 198.51.100.7 ", "'198.51.100.7',",
          "::ffff:198.51.100.7"}) {
        assert_string_equal(line(given), "why 198.51.100.7");
    }
    for (const char *given :
         {"[2001:db8::7]", "[2001:db8::7]:4096", "2001:db8::7#4096", "2001:db8::7@4096",
          "2001:db8::7.4096", "2001:db8::7%eth0", "2001:db8::7%eth0#4096", "2001:db8::7:"}) {
        assert_string_equal(line(given), "why 2001:db8::7");
    }
    assert_string_equal(line("2001:db8::"), "why 2001:db8::");
    assert_string_equal(line("2001:db8::/56,"), "why 2001:db8::/56");
    for (const char *given : {"a.example", "'A.example.',", "\"a.example\"", "(a.example):"}) {
        assert_string_equal(line("::1", given), "why ::1 a.example.");
        assert_string_equal(line(given), "why - a.example.");
    }
    assert_string_equal(line("::1", "'a.example/AAAA/IN'"), "why ::1 a.example./AAAA");
    assert_string_equal(line("::1", "a.example/any/IN"), "why ::1 a.example./ANY");
    assert_string_equal(line("::1", "./type999"), "why ::1 ./TYPE999");
    assert_string_equal(line("0/25.2.0.192.in-addr.arpa"), "why - 0/25.2.0.192.in-addr.arpa.");
}
