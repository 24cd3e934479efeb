// Options: their ranges, their inheritance, and the messages for bad ones.
#include "rrl_core/base/text.hpp"
#include "rrl_core/config/policy.hpp"
#include "rrl_core/system/system.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"

#include <numeric>

namespace {

const char *policy_of(const char *options)
{
    return kept(xrrl::Policy(config_of(options)).describe());
}

const char *exact_policy_of(const char *options)
{
    return policy_of(text("recommended=off %s", options));
}

const char *policy_under(const char *global, const char *own)
{
    return kept(xrrl::Policy(config_of(text("override=on %s", own)).on_top_of(config_of(global)))
                    .describe());
}

// All that is logged at load but the policy, which comes last.
const char *warnings_of(const char *options)
{
    const std::vector<std::string> &lines = Rig::with(options).load_log;
    return kept(std::accumulate(lines.begin(), lines.end() - 1, std::string{}));
}

} // namespace

TEST(every_number_is_checked_on_both_sides_of_its_range)
{
    for (const xrrl::OptionSpec &spec : xrrl::option_table) {
        const auto error_for = [&spec](std::int64_t value) {
            return error_of([&] { xrrl::Config().set(spec.name, std::to_string(value)); });
        };
        if (spec.type <= xrrl::OptionType::size) {
            assert_string_equal(error_for(spec.min), "no error");
            assert_string_equal(error_for(spec.max), "no error");
            assert_contains(error_for(spec.min - 1), spec.name.data());
            assert_contains(error_for(spec.max + 1), spec.name.data());
        }
    }
}

TEST(bad_values_are_refused_with_the_option_and_the_cause)
{
    const char *cases[][2] = {
        {"rate-limt=5", "unknown option 'rate-limt'"},
        {"rate-limit=", "rate-limit: '' is not a whole number from 0 to 2147483647"},
        {"rate-limit=2.5", "rate-limit: '2.5' is not a whole number"},
        {"rate-limit=5K", "rate-limit: '5K'"},
        {"rate-limit=\x1b[2J", "'\\x1b[2J'"},
        {"bytes-per-second=2G", "bytes-per-second: '2147483648'"},
        {"dry-run=maybe", "dry-run: 'maybe' is neither on nor off"},
        {"whitelist=192.0.2", "whitelist: '192.0.2' is not an address"},
        {"whitelist=192.0.2.0/33", "prefix length from 0 to 32"},
        {"exempt-clients=::/129", "exempt-clients: '::/129' needs a prefix length from 0 to 128"},
        {"whitelist=192.0.2.9-192.0.2.1", "ends before it starts"},
        {"whitelist=192.0.2.9-2001:db8::1", "mixes IPv4 and IPv6"},
        {"status-file=", "status-file: the path is empty"},
        {"rate-limit=1 table-size=5 max-table-size=7",
         "table-size and max-table-size are one option"},
        {"rate-limit=1 log-only=on report-only=off", "log-only and report-only are one option"},
        {"rate-limit=1 table-size=100 min-table-size=101", "min-table-size is above table-size"}};
    for (const auto &[options, message] : cases) {
        assert_contains(Rig::refusal_of(options), message);
    }
}

TEST(table_beyond_the_machines_memory_is_refused)
{
    if (xrrl::memory_limit_bytes() >= std::uint64_t{INT32_MAX} * 32) {
        skip();
    }
    assert_contains(Rig::refusal_of("rate-limit=1 table-size=2147483647"),
                    "table-size needs 65536 MiB");
}

TEST(spellings_that_agree_are_accepted)
{
    assert_string_equal(Rig::refusal_of("rate-limit=1 table-size=100 max-table-size=100 "
                                        "min-table-size=100 dry-run=on log-only=yes"),
                        "");
}

TEST(units_are_those_of_knot_conf)
{
    assert_contains(policy_of("bytes-per-second=2K window=2m burst=3s"),
                    "bytes-per-second 2048, burst 3, window 120");
}

TEST(table_size_rounds_up_to_a_prime)
{
    assert_contains(policy_of("rate-limit=1 table-size=1"), "table-size 2,");
    assert_contains(policy_of("rate-limit=1 table-size=1000"), "table-size 1009,");
    assert_contains(policy_of("rate-limit=1 max-table-size=1009"), "table-size 1009,");
    assert_contains(policy_of("rate-limit=1 table-size=2147483646"), "table-size 2147483647,");
}

TEST(defaults_follow_the_server_whose_words_a_section_uses)
{
    const char *knot = "burst 4, window 0, slip 1";
    const char *bind = "burst 1, window 15, slip 2";
    assert_contains(exact_policy_of("rate-limit=5"), knot);
    assert_contains(exact_policy_of("bytes-per-second=5"), knot);
    assert_contains(exact_policy_of("rate-limit=5 errors-per-second=1"), knot);
    assert_contains(exact_policy_of("errors-per-second=1"), bind);
    assert_contains(exact_policy_of("all-per-second=1"), bind);
    assert_contains(exact_policy_of("requests-per-second=1"), bind);
    assert_contains(exact_policy_of("responses-per-second=1 window=0"),
                    "burst 1, window 0, slip 2");
}

TEST(classes_inherit_from_responses_and_that_from_rate_limit)
{
    assert_contains(exact_policy_of("rate-limit=9 responses-per-second=5 nodata-per-second=0"),
                    "responses-per-second 5, nodata-per-second 0, nxdomains-per-second 5, "
                    "referrals-per-second 5, errors-per-second 5");
    assert_contains(exact_policy_of("rate-limit=9 errors-per-second=1"),
                    "referrals-per-second 9, errors-per-second 1");
    assert_contains(exact_policy_of("nxdomains-per-second=3"),
                    "nodata-per-second 0, nxdomains-per-second 3");
}

TEST(section_for_knot_3_4_means_per_address)
{
    assert_contains(exact_policy_of("rate-limit=30 instant-limit=90"),
                    "rate-limit 0, address-rate-limit 30, instant-limit 90");
    assert_contains(exact_policy_of("instant-limit=90"), "address-rate-limit 50, instant-limit 90");
    assert_contains(exact_policy_of("time-instant-limit=9000"),
                    "time-rate-limit 5000, time-instant-limit 9000");
    assert_contains(exact_policy_of("rate-limit=30 address-rate-limit=5 instant-limit=90"),
                    "rate-limit 30, address-rate-limit 5, instant-limit 90");
}

TEST(empty_configuration_is_the_recommended_policy)
{
    assert_int_equal(Rig::with("").sent(400), 300);
    assert_int_equal(Rig::with("").sent(300, {.query_size = 50, .response_size = 60050}), 15);
}

TEST(settings_without_a_limit_go_on_top_of_the_recommended_limits)
{
    for (const char *setting : {"slip=2", "dry-run=on", "whitelist=::1", "status-file=/tmp/x"}) {
        assert_contains(policy_of(setting), "rate-limit 50, bytes-per-second 200000");
    }
    assert_contains(policy_of("slip=2"), "slip 2");
    assert_contains(exact_policy_of("rate-limit=0"), "rate-limit 0, burst");
}

TEST(budget_below_one_full_answer_gets_a_warning)
{
    assert_contains(Rig::only("bytes-per-second=410").load_log.at(0).c_str(),
                    "over 1230 bytes longer");
    assert_string_equal(warnings_of("bytes-per-second=411 burst=4"), "");
    assert_contains(warnings_of("bytes-per-second=1231 burst=1"), "too small");
}

TEST(section_changes_only_what_it_names)
{
    const char *rest = "burst 6, window 0, slip 1, retry-credit 64, overload-protection on";
    for (const char *limit :
         {"rate-limit=100", "time-rate-limit=5000", "requests-per-second=900",
          "total-bytes-per-second=9M", "errors-per-second=5", "instant-limit=9"}) {
        const char *policy = policy_of(limit);
        assert_contains(policy, rest);
        assert_contains(policy, "bytes-per-second 200000");
        assert_contains(policy,
                        std::strcmp(limit, "rate-limit=100") == 0 ? "rate-limit 100," : " 50,");
    }
    assert_contains(
        policy_of("recommended=on bytes-per-second=0 retry-credit=0 overload-protection=off"),
        "rate-limit 50, burst 6, window 0, slip 1, recommended on");
    assert_contains(policy_of("recommended=off"), "rate-limit 0, burst 4, window 0, slip 1, ipv4");
}

TEST(recommended_holds_one_made_up_name_to_the_rate_and_many_to_the_bytes)
{
    const auto sent = [](const char *options, unsigned names) {
        const Rig &rig = Rig::with(options);
        const sockaddr_in6 client = socket_address("192.0.2.9");
        const xrrl_query_t query = query_for({}, client);
        unsigned total = 0;
        for (unsigned number = 0; number < 30'000; ++number) {
            const std::string wire = std::string("\0\0\x84\3\0\1\0\0\0\0\0\0", 12) +
                                     wire_name(std::to_string(number % names) + ".example") +
                                     std::string("\0\1\0\1", 4);
            total += xrrl_decide_wire(rig.limiter, &query,
                                      reinterpret_cast<const std::uint8_t *>(wire.data()),
                                      wire.size(), nullptr, nullptr) == XRRL_SEND
                         ? 1U
                         : 0U;
        }
        return total;
    };
    assert_int_equal(sent("", 1), 300);
    assert_int_equal(sent("", 30'000), 30'000);
    assert_int_equal(sent("", 200), 30'000);
    // Without the bytes it is the lanes. Two flows that share a mark by chance get a few more.
    assert_in_range(sent("recommended=on bytes-per-second=0", 30'000), 64 * 300 - 1, 64 * 300 + 2);
    assert_int_equal(sent("recommended=on nxdomains-per-second=50", 2000), 300);
    assert_int_equal(sent("recommended=off rate-limit=50", 2000), 200);
}

TEST(section_for_knots_own_module_keeps_its_meaning)
{
    const auto as_knots = [](const char *options) {
        xrrl::Config config = config_of(options);
        config.keep_knots_meaning();
        config.limit_handshakes();
        return kept(xrrl::Policy(config).describe());
    };
    assert_contains(as_knots("rate-limit=9"), "rate-limit 9, time-rate-limit 5000");
    for (const char *options :
         {"slip=2", "rate-limit=9 recommended=on", "rate-limit=9 override=on"}) {
        assert_contains(as_knots(options), "recommended on");
    }
    assert_contains(as_knots("rate-limit=9 recommended=off"), "rate-limit 9, burst 4");
    assert_contains(as_knots("rate-limit=9 time-rate-limit=0"), "rate-limit 9, burst 4");
}

TEST(override_changes_only_what_it_names)
{
    assert_contains(
        policy_under("slip=3 burst=2 nxdomains-per-second=7 log-only=on", "rate-limit=100"),
        "nxdomains-per-second 7, referrals-per-second 100, errors-per-second 100, "
        "burst 2, window 0, slip 3, recommended on");
    assert_contains(policy_under("log-only=on", ""), "dry-run on");
    assert_contains(policy_under("log-only=on", "report-only=off"), "dry-run off");
    assert_contains(policy_under("responses-per-second=9", "rate-limit=100"), "rate-limit 100,");
    assert_contains(policy_under("recommended=off rate-limit=9", "slip=2"),
                    "rate-limit 9, burst 4, window 0, slip 2, ipv4");
    assert_contains(policy_under("total-bytes-per-second=9M", "bytes-per-second=0"),
                    "rate-limit 50, burst");
    assert_contains(policy_under("table-size=5", "min-table-size=900"), "table-size 393241");
    assert_contains(policy_under("total-bytes-per-second=9M", "bytes-per-second=1M"),
                    "total-bytes-per-second 9437184");
}

TEST(override_keeps_the_meaning_of_the_global_sections_words)
{
    const char *per_address = "rate-limit=9 instant-limit=20";
    assert_contains(policy_under(per_address, "rate-limit=10"),
                    "rate-limit 50, address-rate-limit 10, instant-limit 20,");
    assert_contains(policy_under(per_address, "address-rate-limit=10"),
                    "rate-limit 50, address-rate-limit 10, instant-limit 20,");
    assert_contains(policy_under("rate-limit=9", "instant-limit=80"),
                    "rate-limit 9, address-rate-limit 50, instant-limit 80,");
    assert_contains(policy_under("recommended=off responses-per-second=9", "rate-limit=20"),
                    "rate-limit 20, burst 1, window 15, slip 2,");
    assert_contains(policy_under("recommended=off bytes-per-second=5000", "nxdomains-per-second=9"),
                    "burst 4, window 0, slip 1,");
}

TEST(recommended_override_has_its_own_of_what_the_global_section_lacks)
{
    assert_contains(policy_under("recommended=off rate-limit=9", "recommended=on"),
                    "rate-limit 9, bytes-per-second 200000, burst 6, window 0, slip 1, "
                    "retry-credit 64, overload-protection on");
    assert_contains(policy_under("recommended=off bytes-per-second=5000", "recommended=on"),
                    "rate-limit 50, burst 6,");
}

TEST(override_that_is_not_recommended_has_only_the_limits_that_it_names)
{
    const char *policy =
        policy_under("all-per-second=9 slip=3 dry-run=on", "recommended=off rate-limit=5");
    assert_contains(policy, "rate-limit 5, burst 4, window 0, slip 1, ipv4");
    assert_contains(policy, "dry-run on");
}

TEST(whitelist_entry_for_a_whole_family_gets_a_warning)
{
    for (const char *entry : {"0.0.0.0/0", "0.0.0.0-255.255.255.255", "64:ff9b::/96"}) {
        assert_contains(warnings_of(text("whitelist=%s", entry)), "exempts all of IPv4");
    }
    assert_contains(warnings_of("whitelist=::/0"), "exempts all of IPv6");
    assert_contains(warnings_of("whitelist=2000::/3"), "exempts all of IPv6");
    assert_string_equal(warnings_of("whitelist=0.0.0.0/1,2000::/4 rate-limit=9 instant-limit=9"),
                        "");
}

TEST(library_logs_its_policy_and_leaves_out_what_it_cannot_do)
{
    assert_contains(Rig::with("").load_log.back().c_str(),
                    "policy: rate-limit 50, bytes-per-second 200000, burst 6, window 0, slip 1, "
                    "retry-credit 64, recommended on");
    assert_contains(warnings_of("overload-protection=on"), "works only inside Knot");
}

TEST(plain_text_is_ascii_letters_digits_and_the_given_marks)
{
    auto &plain = make<std::string>();
    for (int byte = 0; byte < 256; ++byte) {
        if (xrrl::is_plain(static_cast<char>(byte), "-")) {
            plain += static_cast<char>(byte);
        }
    }
    assert_string_equal(plain.c_str(),
                        "-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz");
}
