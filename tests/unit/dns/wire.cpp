// Classifying and slipping responses in wire format.
#include "rrl_core/dns/wire.hpp"
#include "rrl_core/limiter/decision.hpp"
#include "tests/unit/support/message.hpp"

using namespace std::string_literals;

namespace {

constexpr auto question = Message::to_question;

// "CLASS NAME TYPE", and " ?ZONE" if the zone is charged as well.
const char *flow_of(const Message &message, const xrrl::WireHints &hints = {})
{
    xrrl::WireMessage view(message.bytes(), hints);
    const xrrl::Flow flow = view.response().flow;
    return text("%s %s %u%s%s", name_of(limit_of(flow.kind)),
                xrrl::NameText(flow.name, flow.wildcard).chars, flow.type,
                flow.unproven ? " ?" : "", flow.unproven ? xrrl::NameText(flow.zone).chars : "");
}

xrrl::Name name(const char *dotted)
{
    const std::string wire = wire_name(dotted);
    return make<std::vector<std::uint8_t>>(wire.begin(), wire.end());
}

Message &nodata(const char *query_name = "a.b.example", unsigned type = 16)
{
    return Message::to(query_name, type).soa();
}

void assert_slips_to(const Message &message, xrrl_verdict_t verdict, const Message &expected)
{
    auto &bytes = message.bytes();
    assert_int_equal(xrrl_slip(bytes.data(), bytes.size(), verdict), expected.wire.size());
    assert_memory_equal(bytes.data(), expected.wire.data(), expected.wire.size());
}

} // namespace

TEST(answer_is_keyed_by_the_type_of_its_first_record)
{
    assert_string_equal(flow_of(Message::to("WWW.example", 999).add(Message::answer, question, 5)),
                        "response www.example. 5");
}

TEST(signature_with_fewer_labels_reveals_the_wildcard)
{
    const auto signed_with = [](const char *query_name, char labels) {
        return flow_of(Message::to(query_name)
                           .add(Message::answer, question, 1)
                           .signature(question, 1, labels));
    };
    assert_string_equal(signed_with("x.y.wild.example", 2), "response *.wild.example. 1");
    assert_string_equal(signed_with("*.wild.example", 2), "response *.wild.example. 1");
    assert_string_equal(signed_with("x.wild.example", 3), "response x.wild.example. 1");
    assert_string_equal(signed_with("x.wild.example", 99), "response x.wild.example. 1");
    assert_string_equal(flow_of(Message::to("x.wild.example", 46).signature(question, 1, 2)),
                        "response *.wild.example. 46");
}

TEST(signature_of_a_later_record_says_nothing_of_the_first)
{
    const char *target = kept(wire_name("x.wild.example"));
    Message &chain = Message::to("a.b.example").add(Message::answer, question, 5);
    chain.add(Message::answer, target + "\0"s, 5).signature(target + "\0"s, 5, 2);
    assert_string_equal(flow_of(chain), "response a.b.example. 5");
}

TEST(dname_and_referral_are_keyed_by_their_owner)
{
    // The owner is compressed into the middle of the question.
    assert_string_equal(
        flow_of(Message::to("x.moved.example").add(Message::answer, "\xc0\x0e", 39)),
        "response moved.example. 39");
    assert_string_equal(
        flow_of(Message::to("x.child.example", 1, 0, 0x80).add(Message::authority, "\xc0\x0e", 2)),
        "referral child.example. 0");
    assert_string_equal(flow_of(Message::to("x.child.example", 1, 0, 0x80)
                                    .add(Message::authority, "\xc0\x0e", xrrl::rrtype::deleg)),
                        "referral child.example. 0");
    assert_string_equal(flow_of(nodata().add(Message::authority, wire_name("example"), 2)),
                        "nodata a.b.example. 0 ?example.");
}

TEST(nxdomain_is_keyed_by_the_zone)
{
    assert_string_equal(flow_of(Message::to("x.example", 1, 3).soa()), "nxdomain example. 0");
    assert_string_equal(
        flow_of(Message::to("x.example", 1, 3).add(Message::answer, question, 5).soa()),
        "nxdomain example. 0");
}

TEST(nsec_tells_whether_a_nodata_came_from_a_wildcard)
{
    const char *exact = "nodata a.b.example. 0";
    const char *made_up = "nodata *.example. 0";
    assert_string_equal(flow_of(nodata().nsec("A.b.example", wire_name("c.example"))), exact);
    assert_string_equal(flow_of(nodata().nsec("*.a.example", wire_name("leaf.a.b.example"))),
                        exact);
    assert_string_equal(flow_of(nodata().nsec("*.b.example", wire_name("c.example"))), made_up);
    assert_string_equal(flow_of(nodata().nsec("a.b.example", "\1\0"s + wire_name("a.b.example"))),
                        made_up);
}

TEST(nsec3_tells_it_by_their_number)
{
    assert_string_equal(flow_of(nodata().nsec3()), "nodata a.b.example. 0");
    assert_string_equal(flow_of(nodata().nsec3().nsec3()), "nodata *.example. 0");
    assert_string_equal(flow_of(nodata("tld.example", 43).nsec3(1).nsec3(1)),
                        "nodata tld.example. 0 ?example.");
    assert_string_equal(flow_of(Message::to("a.example", 1, 0, 0x86).soa().nsec3()),
                        "nodata a.example. 0 ?example.");
}

TEST(hints_supply_what_an_unsigned_message_hides)
{
    const Message &answer = Message::to("x.wild.example").add(Message::answer, question, 1);
    assert_string_equal(flow_of(answer, {.wildcard_parent = name("wild.example")}),
                        "response *.wild.example. 1");
    assert_string_equal(flow_of(nodata(), {.wildcard_parent = name("b.example")}),
                        "nodata *.example. 0");
    assert_string_equal(flow_of(nodata(), {.name_exists = true}), "nodata a.b.example. 0");
    assert_string_equal(flow_of(Message::to("x.example", 1, 3), {.zone = name("example")}),
                        "nxdomain example. 0");
}

TEST(other_and_extended_rcodes_are_errors)
{
    assert_string_equal(flow_of(Message::to("x.example", 1, 5)), "error  0");
    assert_string_equal(flow_of(Message::to("x.example", 1, 0).opt(1)), "error  0");
    assert_string_equal(flow_of(Message::to("x.example", 1, 3).opt(1)), "error  0");
}

TEST(bad_compression_is_an_error)
{
    // The record begins at offset 27.
    for (const char *owner :
         {"\xc0\x1b", "\xc0\x1d", "\xc0\x02", "\xff\xff", "\1a\xc0\x1b", "\x41", "\x80\x0c"}) {
        assert_string_equal(flow_of(Message::to("x.example").add(Message::answer, owner, 1)),
                            "error  0");
    }
}

TEST(name_may_reach_255_bytes_and_no_more)
{
    const char *query_name = text("%063d.%063d.%063d.%059d", 0, 0, 0, 0);
    assert_contains(flow_of(Message::to(query_name).add(Message::answer, "\1a\xc0\x0c", 1)),
                    "response");
    assert_contains(flow_of(Message::to(query_name).add(Message::answer, "\2ab\xc0\x0c", 1)),
                    "error");
}

TEST(message_cut_anywhere_is_an_error_unless_it_is_known_to_be_cut)
{
    Message &message = Message::to("x.example")
                           .add(Message::answer, question, 1)
                           .signature(question, 1, 2)
                           .soa()
                           .opt();
    while (!message.wire.empty()) {
        message.wire.pop_back();
        assert_string_equal(flow_of(message), "error  0");
        assert_string_equal(flow_of(message, {.cut_short = true}),
                            message.wire.size() >= 27 ? "response x.example. 1" : "error  0");
    }
}

TEST(slipped_form_is_header_question_and_opt)
{
    const Message &full =
        Message::to("x.example", 1, 3).soa().opt().add(Message::additional, question, 250);
    assert_slips_to(full, XRRL_SLIP_TRUNCATE, Message::to("x.example", 1, 3, 0x86).opt());
    assert_slips_to(full, XRRL_SLIP_BADCOOKIE, Message::to("x.example", 1, 7, 0x80).opt(1));
    assert_slips_to(full, XRRL_SLIP_UNCHANGED, full);
    assert_slips_to(full, XRRL_SEND, full);
    assert_slips_to(nodata(), XRRL_SLIP_BADCOOKIE, Message::to("a.b.example", 16, 0, 0x86));
    assert_int_equal(xrrl_slip(full.bytes().data(), full.wire.size(), XRRL_DROP), 0);
    assert_int_equal(xrrl_slip(full.bytes().data(), 11, XRRL_SLIP_TRUNCATE), 0);
}

TEST(error_without_records_is_stripped_but_not_truncated)
{
    const Message &refused =
        Message::to("x.example", 1, 5, 0x80).add(Message::additional, "\0"s, 41, "\0\17\0\2\0\24"s);
    assert_slips_to(refused, XRRL_SLIP_TRUNCATE, Message::to("x.example", 1, 5, 0x80).opt());
    assert_slips_to(Message::to("x.example", 1, 6).add(Message::answer, question, 39),
                    XRRL_SLIP_TRUNCATE, Message::to("x.example", 1, 6, 0x86));
}

TEST(slipped_form_keeps_only_one_cookie_and_one_subnet)
{
    const auto with_options = [](unsigned flags, const std::string &options) -> Message & {
        return Message::to("x.example", 1, 0, flags).add(Message::additional, "\0"s, 41, options);
    };
    const std::string &cookie = make<std::string>("\0\12\0\30"s + std::string(24, 'c'));
    const std::string &subnet = make<std::string>("\0\10\0\5\0\1\10\0\177"s);
    const std::string &nsid = make<std::string>("\0\3\0\4nsid"s);
    assert_slips_to(
        with_options(0x84, nsid + cookie + nsid + subnet + cookie + subnet + "\0\12\1"s),
        XRRL_SLIP_TRUNCATE, with_options(0x86, cookie + subnet));
}

TEST(response_whose_slipped_form_is_longer_than_its_query_is_dropped)
{
    // 54 bytes and a server cookie of 16.
    const auto &bytes =
        nodata("xyzzy.example")
            .add(Message::additional, "\0"s, 41, "\0\12\0\30"s + std::string(24, 'c'))
            .bytes();
    const sockaddr_in6 client = socket_address("192.0.2.9");
    for (const std::uint32_t size : {53U, 54U}) {
        const Rig &rig = Rig::only("rate-limit=1 burst=1");
        const xrrl_query_t query = query_for({.query_size = size}, client);
        xrrl_decide_wire(rig.limiter, &query, bytes.data(), bytes.size(), nullptr, nullptr);
        assert_int_equal(
            xrrl_decide_wire(rig.limiter, &query, bytes.data(), bytes.size(), nullptr, nullptr),
            size == 53 ? XRRL_DROP : XRRL_SLIP_TRUNCATE);
    }
}

TEST(wire_and_described_responses_share_their_accounts)
{
    const Rig &rig = Rig::only("rate-limit=1 burst=1");
    const sockaddr_in6 client = socket_address("192.0.2.9");
    const xrrl_query_t query = query_for({.query_size = 43}, client);
    const auto &bytes =
        Message::to("x.wild.example").add(Message::answer, question, 1).opt().bytes();
    const xrrl::Name parent = name("wild.example");
    const xrrl_hint_t hint{.struct_size = sizeof hint,
                           .wildcard_parent = {parent.data(), parent.size()}};
    rig.sent(1, {.name = "wild.example", .response_flags = XRRL_RESPONSE_WILDCARD});
    assert_int_equal(
        xrrl_decide_wire(rig.limiter, &query, bytes.data(), bytes.size(), nullptr, nullptr),
        XRRL_SEND);
    assert_int_equal(
        xrrl_decide_wire(rig.limiter, &query, bytes.data(), bytes.size(), &hint, nullptr),
        XRRL_SLIP_TRUNCATE);
    assert_int_equal(rig.counter("saved-bytes"), 16);
}

TEST(wildcard_is_a_name_whose_first_label_is_one_star)
{
    const auto is_wild = [](const char *name) { return xrrl::is_wildcard(xrrl::parse_name(name)); };
    assert_true(is_wild("*.example") && is_wild("*"));
    assert_false(is_wild("*a.example") || is_wild("a.*.example") || is_wild("."));
}
