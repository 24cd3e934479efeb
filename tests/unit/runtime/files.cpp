// whitelist-file, as people save it.
#include "rrl_core/runtime/whitelist_file.hpp"
#include "tests/unit/support/rig.hpp"

#include <sys/stat.h>
#include <unistd.h>

using namespace std::string_literals;

namespace {

const char *entries_in(std::string_view content)
{
    const char *path = scratch_path("list");
    write_file(path, content);
    const auto &list = make<xrrl::ParsedWhitelist>(xrrl::read_whitelist(path));
    std::string entries;
    for (const xrrl::AddressRange &range : list.ranges) {
        entries += to_string(range) + " ";
    }
    return kept(list.errors != 0 ? list.first_error : entries.empty() ? "no error" : entries);
}

std::string utf16(std::string_view ascii, bool big_endian)
{
    std::string wide;
    for (const char letter : ascii) {
        wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
    }
    return wide;
}

// The first call may leave a fresh file alone, in case it is still being written.
void let_it_notice(const Rig &rig)
{
    assert_int_equal(xrrl_limiter_maintain(rig.limiter), XRRL_OK);
    assert_int_equal(xrrl_limiter_maintain(rig.limiter), XRRL_OK);
}

} // namespace

TEST(untidy_file_reads_like_a_clean_one)
{
    const char *clean = "192.0.2.0/24\n2001:db8::1-2001:db8::9\n";
    const char *expected = "192.0.2.0/24 2001:db8::1-2001:db8::9 ";
    assert_string_equal(entries_in(clean), expected);
    assert_string_equal(entries_in("\xef\xbb\xbf"
                                   "192.0.2.0/24\r\n\r\n2001:DB8::1 - 2001:db8::9"),
                        expected);
    assert_string_equal(
        entries_in("# caf\xe9\r\t192.0.2.0/24\xc2\xa0# ours\r2001:db8::1-2001:db8::9#\r"),
        expected);
    assert_string_equal(entries_in("\xff\xfe" + utf16(clean, false)), expected);
    assert_contains(entries_in(utf16(clean, false)), "this is not plain text in UTF-8");
    assert_string_equal(entries_in("\xfe\xff" + utf16(clean, true)), expected);
}

TEST(bad_line_is_named_with_file_and_number)
{
    assert_contains(entries_in("192.0.2.1\r\n\r\nns1.example\r\n"),
                    "/list:3: 'ns1.example' is not an address");
    assert_contains(entries_in("192.0.2.1\n192.0.2.2\0\n"s), "/list:2: a zero byte");
    assert_contains(entries_in("\033[1m192.0.2.1"), "/list:1: a terminal's escape code");
    assert_contains(entries_in("\xff\xfe"
                               "1"),
                    "save it as UTF-8");
    assert_contains(entries_in("\xff\xfe\x01\xdc#\0"s), "save it as UTF-8");
}

TEST(what_is_no_ordinary_file_is_refused_at_once)
{
    const char *pipe = scratch_path("pipe");
    assert_int_equal(mkfifo(pipe, 0600), 0);
    assert_contains(kept(xrrl::read_whitelist(pipe).first_error), "not a regular file");
    const char *huge = scratch_path("huge");
    write_file(huge, "");
    assert_int_equal(truncate(huge, (64 << 20) + 1), 0);
    assert_contains(kept(xrrl::read_whitelist(huge).first_error),
                    "larger than the limit of 64 MiB");
}

TEST(change_is_swapped_in_and_a_bad_one_is_logged_once)
{
    const char *path = scratch_path("list");
    write_file(path, "192.0.2.9\n");
    const Rig &rig =
        Rig::only(text("rate-limit=100 whitelist=203.0.113.1 whitelist-file=%s", path));
    assert_int_equal(rig.reason(), XRRL_REASON_EXEMPT);

    write_file(path, "198.51.100.0/24\n");
    let_it_notice(rig);
    assert_int_equal(rig.reason(), XRRL_REASON_WITHIN_LIMITS);
    assert_int_equal(rig.reason({"203.0.113.1"}), XRRL_REASON_EXEMPT);

    write_file(path, "oops\n");
    let_it_notice(rig);
    let_it_notice(rig);
    unlink(path);
    let_it_notice(rig);
    assert_int_equal(rig.reason({"198.51.100.1"}), XRRL_REASON_EXEMPT);
    assert_int_equal(rig.log.size(), 3);
    assert_contains(rig.log[0].c_str(), "1 entries");
    assert_contains(rig.log[1].c_str(), "list:1: 'oops'");
    assert_contains(rig.log[2].c_str(), "No such file or directory; keeping the previous list");
}

TEST(bad_list_adds_its_good_lines_and_removes_nothing_until_it_is_whole)
{
    const char *path = scratch_path("list");
    write_file(path, "# Monitoring\n192.0.2.3\n192.0.2.300\n192.0.2.9\n192.0.2.4 255.0.0.0\n");
    const Rig &rig = Rig::only(text("whitelist-file=%s", path));
    assert_contains(rig.load_log[0].c_str(), "list:3: '192.0.2.300'");
    assert_contains(rig.load_log[0].c_str(), "; 1 more bad line; using the 2 good lines");
    assert_int_equal(rig.reason(), XRRL_REASON_EXEMPT);
    assert_int_equal(rig.reason({"192.0.2.4"}), XRRL_REASON_WITHIN_LIMITS);

    const auto exempt_after = [&](const char *content) {
        write_file(path, content);
        let_it_notice(rig);
        std::string hosts;
        for (const char host : std::string_view("35679")) {
            hosts += rig.reason({text("192.0.2.%c", host)}) == XRRL_REASON_EXEMPT ? host : '-';
        }
        return kept(hosts);
    };
    assert_string_equal(exempt_after("192.0.2\n192.0.2.5\n"), "35--9");
    assert_string_equal(exempt_after("192.0.2.6\n"), "--6--");
    assert_string_equal(exempt_after("192.0.2\n192.0.2.7\n"), "--67-");
    assert_contains(rig.why("192.0.2.6"), "before that had a bad line");
    assert_contains(rig.why("192.0.2.7"), "line 2");
    assert_string_equal(exempt_after("192.0.2.7\n"), "---7-");
}

TEST(start_goes_on_without_a_missing_list_and_takes_it_up_later)
{
    const char *path = scratch_path("list");
    const Rig &rig = Rig::only(text("whitelist-file=%s", path));
    assert_contains(rig.load_log[0].c_str(), "No such file or directory; limiting goes on without");
    write_file(path, "192.0.2.9\n");
    let_it_notice(rig);
    assert_int_equal(rig.reason(), XRRL_REASON_EXEMPT);
    assert_int_equal(rig.log.size(), 1);
}

TEST(empty_list_gets_a_warning)
{
    const char *path = scratch_path("list");
    write_file(path, "# Nobody yet\n");
    assert_contains(Rig::only(text("whitelist-file=%s", path)).load_log[0].c_str(),
                    "list has no entries");
}

TEST(host_name_that_begins_with_an_address_is_a_label)
{
    const auto &list = make<xrrl::ParsedWhitelist>(xrrl::parse_whitelist(
        "192.0.2.1,1.2.0.192-static.example.,a\n192.0.2.2 192.0.2.2-7.dsl.example\n"
        "192.0.2.3,a,192.0.2.3-host\n",
        "list"));
    assert_true(list.ranges.size() == 3 && list.errors == 0 && list.warnings.empty());
    assert_contains(entries_in("192.0.2.1 192.0.2.5-192.0.2.9"), "follows the entry");
    assert_contains(entries_in("192.0.2.1 192.0.2.5-9"), "follows the entry");
    assert_contains(entries_in("::1 ::a-::f"), "follows the entry");
}

TEST(reconfiguring_rereads_the_file)
{
    const char *path = scratch_path("list");
    const char *options = text("rate-limit=100 whitelist-file=%s", path);
    write_file(path, "");
    Rig &rig = Rig::only(options);
    write_file(path, "192.0.2.9\n");
    rig.configure(options);
    assert_int_equal(rig.reason(), XRRL_REASON_EXEMPT);
}

TEST(old_list_outlives_the_decisions_that_may_be_reading_it)
{
    const char *path = scratch_path("list");
    write_file(path, "192.0.2.9\n");
    auto &file = make<xrrl::WhitelistFile>(path, xrrl::TranslationPrefix{}, xrrl::Host{});
    const xrrl::AddressSet *old = file.live().load();
    write_file(path, "198.51.100.1\n");
    bool waited_with_both = false;
    const auto wait = [&] {
        waited_with_both =
            file.live().load() != old && old->contains(xrrl::Address::ipv4(0xc000'0209));
    };
    file.refresh({[](xrrl::Severity, const std::string &) {}, wait}, true);
    assert_true(waited_with_both);
}

TEST(published_lists_may_have_labels_columns_and_a_heading)
{
    for (const char *list :
         {"192.0.2.0/24 ams\n::1-::9\tfra\n", "192.0.2.0/24,NL,,\n::1 - ::9,DE\n",
          "; note\n192.0.2.0 / 24 ; 7\n::1 -::9;\n", "192.0.2.0/24 - a\n::1- ::9 // b",
          "sep=,\nprefix,site\n\"192.0.2.0/24\",\"a b\"\n,,\n::1-::9|x\n"}) {
        assert_string_equal(entries_in(list), "192.0.2.0/24 ::1-::9 ");
    }
    assert_contains(entries_in("192.0.2.0 255.255.255.0"), "'255.255.255.0' follows the entry");
    assert_contains(entries_in("192.0.2.1,192.0.2.9,NL"), "'192.0.2.9' follows the entry");
    assert_contains(entries_in("ns1.example,a\n192.0.2.1"), "list:1: 'ns1.example'");
}

TEST(addresses_after_a_label_stay_ignored_but_get_a_warning)
{
    const auto &list = make<xrrl::ParsedWhitelist>(
        xrrl::parse_whitelist("::1 a\n::2,b,::3,c,192.0.2.0/24,d\n", "list"));
    assert_true(list.ranges.size() == 2 && list.warnings.size() == 1);
    assert_contains(list.warnings[0].c_str(), "list:2: '::3' and 1 more are ignored");
}

TEST(host_bits_get_one_warning)
{
    const char *path = scratch_path("list");
    write_file(path, "192.0.2.0/24\n198.51.100.0/8\n");
    const Rig &rig = Rig::only(text("whitelist=2001:db8::1/32 whitelist-file=%s", path));
    let_it_notice(rig);
    let_it_notice(rig);
    assert_int_equal(rig.log.size(), 0);
    assert_contains(rig.load_log[0].c_str(), "whitelist: '2001:db8::1/32' has host bits set");
    assert_contains(rig.load_log.at(1).c_str(),
                    "list:2: '198.51.100.0/8' has host bits set; it exempts all "
                    "from 198.0.0.0 to 198.255.255.255");
}

TEST(subnet_whose_length_is_cut_short_exempts_nobody)
{
    for (const char *line : {"198.51.100.0/2", "2001:db8::/3", "2001:db8::1/12\n", "10.0.0.1/7"}) {
        assert_contains(entries_in(line), "is its length cut short?");
    }
    assert_string_equal(entries_in("10.0.0.0/7\nfc00::/7\n2001:db8::/16"),
                        "10.0.0.0/7 fc00::/7 2001::/16 ");
}

TEST(heading_above_one_column_is_skipped_only_if_entries_follow)
{
    for (const char *heading : {"Networks", "\"IP address\"", "Our monitors:"}) {
        assert_string_equal(entries_in(heading + "\n192.0.2.0/24\n"s), "192.0.2.0/24 ");
    }
    assert_contains(entries_in("Not Found\n"), "list:1: 'Not' is not an address");
    assert_contains(entries_in("localhost\n192.0.2.1\n"), "list:1: 'localhost'");
    assert_contains(entries_in("Blacklist\n192.0.2.1\n"), "list:1: 'Blacklist'");
    assert_contains(entries_in("Networks\nmonitor\n192.0.2.1\n"), "list:2: 'monitor'");
    assert_contains(entries_in("192.0.2.1\nmonitor\n"), "list:2: 'monitor'");
}

TEST(table_may_have_its_addresses_in_any_one_column)
{
    for (const char *list : {"name,network\nExample office,192.0.2.0/24\nLab;\tR&D,::1-::9\n",
                             "\"Example, Inc.\";7;\"192.0.2.0/24\";NL\nb;;::1 - ::9\n",
                             "1.2.2026 12:30:00\t192.0.2.0/24\ta\n\"2.2.2026\"\t::1-::9\n",
                             "| a | 192.0.2.0/24 |\n| b | ::1-::9 |"}) {
        assert_string_equal(entries_in(list), "192.0.2.0/24 ::1-::9 ");
    }
    // Another column's address never stands in for an entry that is mistyped or missing.
    assert_contains(entries_in("192.0.2.300,gateway,192.0.2.1\n"), "list:1: '192.0.2.300'");
    assert_contains(entries_in("a,192.0.2.1,b\na,none,192.0.2.2\n"), "list:2: 'none'");
    assert_contains(entries_in("192.0.2.1\na,192.0.2.2\n"), "list:2: 'a'");
    assert_contains(kept(xrrl::parse_whitelist("a;::1\n;::2\n", "list").warnings.at(0)),
                    "list:2: this is taken for a comment");
    assert_contains(entries_in("acl a { any; 192.0.2.1; };\n"), "a BIND acl");
}

TEST(number_in_the_next_column_is_never_ignored_in_silence)
{
    for (const char *line :
         {"192.0.2.0,24,office", "192.0.2.0 24", "a;192.0.2.0;\"24\"", "192.0.2.0 - 24",
          "192.0.2.0 to 24", "192.0.2.0 -24", "192.0.2.0 \u2013 24", "192.0.2.0 office (/24)",
          "192.0.2.0 a prefixlen 24", "network,name,bits\n192.0.2.0,a,24",
          "len,network\n24,192.0.2.0"}) {
        const auto &list = make<xrrl::ParsedWhitelist>(xrrl::parse_whitelist(line, "list"));
        assert_true(list.ranges.size() == 1 && list.warnings.size() == 1);
        assert_contains(list.warnings[0].c_str(),
                        ": '24' in another column is ignored, so only 192.0.2.0 itself");
    }
    assert_true(xrrl::parse_whitelist("192.0.2.0/24,64500\n::1 rack 7", "list").warnings.empty());
}

TEST(line_whose_label_says_the_opposite_exempts_nobody)
{
    for (const char *line :
         {"192.0.2.0/24 deny", "192.0.2.0/24 !192.0.2.5", "192.0.2.0/24,NL,Blocked",
          "DROP;192.0.2.0/24", "192.0.2.0/24 - reject these", "192.0.2.0/24\t\"block\""}) {
        assert_contains(entries_in(line), "says the opposite of a whitelist");
        assert_true(xrrl::parse_whitelist(line, "list").ranges.empty());
    }
    assert_string_equal(entries_in("::1 block A\n::2,Denys,bank\n::3 # deny\n"), "::1 ::2 ::3 ");
}

TEST(row_that_its_own_column_switches_off_exempts_nobody)
{
    for (const char *table : {"network,enabled\n::1,true\n::2,FALSE\n::3,\n",
                              "Is active?;name;network\nyes;a, b;::1\nno;c;::2\nx;;::3\n",
                              "network\tnote\tDisabled\n::1\tyes\t0\n::2\t\t1\n::3\n",
                              "| ip | status |\n| ::1 | on |\n| ::2 | off |\n| ::3 | new |\n"}) {
        const auto &list = make<xrrl::ParsedWhitelist>(xrrl::parse_whitelist(table, "list"));
        assert_true(list.lines == (std::vector<std::uint32_t>{2, 4}));
        assert_contains(list.first_error.c_str(), "list:3: ");
        assert_contains(list.first_error.c_str(), "says the opposite of a whitelist");
    }
    assert_string_equal(entries_in("network,anycast\n::1,false\n"), "::1 ");
}

TEST(all_good_lines_apply_however_many_are_bad)
{
    auto &content = make<std::string>();
    for (int number = 0; number < 5000; ++number) {
        content += "10.0." + std::to_string(number / 250) + "." + std::to_string(number % 250) +
                   "\n192.0.2.0/33\n";
    }
    const auto &list = make<xrrl::ParsedWhitelist>(xrrl::parse_whitelist(content, "list"));
    assert_true(list.ranges.size() == 5000 && list.errors == 5000);
}
