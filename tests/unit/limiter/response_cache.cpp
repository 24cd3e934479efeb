// Which responses a worker may remember.
#include "rrl_core/limiter/response_cache.hpp"

#include "tests/unit/support/scripted_lookup.hpp"

using namespace xrrl;

namespace {

bool is_recalled(const Flow &flow, const char *asked = "a.www.example")
{
    static constexpr HashSecret secret = HashSecret::from_seed(1);
    const Question question{
        .name = name_of(asked), .type = 1, .zone_size = 9, .is_ordinary = true, .room = 512};
    const ResponseCache::Request request{secret, make<ScriptedLookup>(), question, Address::ipv4(1),
                                         clock_origin()};
    auto &cache = make<ResponseCache>();
    cache.remember(request, flow);
    return cache.recall(request) != nullptr;
}

// Remembers a response under the lookup's question, which a test then changes.
struct Remembered {
    void remember(const Flow &flow) { cache.remember(request(), flow); }
    bool is_recalled() { return cache.recall(request()) != nullptr; }
    [[nodiscard]] ResponseCache::Request request() const
    {
        return {public_secret, lookup, lookup.asked, Address::ipv4(1), now};
    }

    Millis now = clock_origin();
    ScriptedLookup &lookup = make<ScriptedLookup>();
    ResponseCache &cache = make<ResponseCache>();
};

} // namespace

// An entry keeps only the sizes of the flow's names, and takes them from the end of the next query.
TEST(response_is_remembered_only_if_its_flow_is_named_by_an_end_of_the_query_name)
{
    constexpr ResponseClass kind = ResponseClass::nodata;
    assert_true(
        is_recalled({.kind = kind, .name = name_of("WWW.example"), .zone = name_of("example")}));
    assert_false(is_recalled({.kind = kind, .name = name_of("ftp.example")}));
    assert_false(
        is_recalled({.kind = kind, .name = name_of("www.example"), .zone = name_of("invalid")}));
    assert_false(is_recalled({.kind = kind, .name = name_of("b.a.www.example")}));
}

TEST(response_is_remembered_for_the_longest_name)
{
    const std::string label = std::string(63, 'a') + '.';
    const char *longest = kept(label + label + label + std::string(53, 'a') + ".example");
    assert_int_equal(name_of(longest).size(), max_name_size);
    assert_true(is_recalled({.kind = ResponseClass::nodata, .name = name_of(longest)}, longest));
}

TEST(response_that_may_differ_next_time_is_not_remembered)
{
    const auto is_kept = [](ResponseClass kind, void (*change)(ScriptedLookup &)) {
        Remembered cached;
        change(cached.lookup);
        cached.remember({.kind = kind});
        return cached.is_recalled();
    };
    constexpr ResponseClass nodata = ResponseClass::nodata;
    assert_true(is_kept(nodata, [](ScriptedLookup &) {}));
    assert_false(is_kept(nodata, [](ScriptedLookup &host) { host.asked.is_ordinary = false; }));
    assert_false(is_kept(nodata, [](ScriptedLookup &host) { host.asked.zone_size = 0; }));
    assert_false(is_kept(nodata, [](ScriptedLookup &host) { host.asked.room = 0; }));
    assert_false(is_kept(nodata, [](ScriptedLookup &host) { host.outcome.repeatable = false; }));
    assert_false(is_kept(ResponseClass::error, [](ScriptedLookup &) {}));
    assert_false(is_kept(ResponseClass::error,
                         [](ScriptedLookup &host) { host.asked.key = name_of("known"); }));
}

TEST(missing_name_stands_for_its_siblings_only_where_their_response_is_the_same)
{
    const auto covers = [](const char *flow_name, const char *flow_zone, const char *sibling) {
        Remembered cached;
        cached.lookup.existence = Existence::no_name;
        cached.lookup.outcome = {
            .repeatable = true, .from_zone_alone = true, .longest_sibling = 17};
        cached.remember({.kind = ResponseClass::nodata,
                         .name = name_of(flow_name),
                         .zone = name_of(flow_zone)});
        cached.lookup.asked.name = name_of(sibling);
        return cached.is_recalled();
    };
    assert_true(covers("example", "example", "seventh.example"));
    assert_false(covers("example", "example", "eighteen.example"));
    assert_false(covers("www.example", "example", "seventh.example"));
    assert_false(covers("example", "www.example", "a.example"));
}

TEST(rare_types_share_an_entry_unless_the_wildcard_has_them)
{
    for (const bool has_wildcard : {false, true}) {
        Remembered cached;
        cached.lookup.existence = Existence::no_name;
        cached.lookup.outcome.from_zone_alone = true;
        cached.lookup.asked.type = 999;
        cached.remember({.kind = ResponseClass::nodata});
        cached.lookup.asked.type = 998;
        cached.lookup.record_at = has_wildcard ? name_of("*.example") : Name{};
        assert_true(cached.is_recalled() != has_wildcard);
    }
}

TEST(entry_is_for_one_form_of_the_question_and_for_one_second)
{
    const auto is_same = [](void (*change)(Question &)) {
        Remembered cached;
        cached.remember({.kind = ResponseClass::nodata});
        change(cached.lookup.asked);
        return cached.is_recalled();
    };
    assert_true(is_same([](Question &asked) { asked.room = UINT16_MAX; }));
    assert_false(is_same([](Question &asked) { asked.dnssec = true; }));
    assert_false(is_same([](Question &asked) { asked.type = 0; }));
    assert_false(is_same([](Question &asked) { asked.zone_size = 13; }));
    assert_false(is_same([](Question &asked) { asked.variant = 1; }));
    assert_false(is_same([](Question &asked) { asked.subnet = 1; }));

    Remembered cached;
    cached.remember({.kind = ResponseClass::nodata});
    cached.now += 999;
    assert_true(cached.is_recalled());
    cached.now += 1;
    assert_false(cached.is_recalled());
}

TEST(new_response_replaces_the_old_one_but_not_that_for_another_buffer)
{
    Remembered cached;
    const auto remember = [&cached](std::uint16_t room, std::uint16_t size, bool truncated,
                                    std::uint16_t rcode = 0) {
        cached.lookup.asked.room = room;
        cached.lookup.outcome = {
            .repeatable = true, .truncated = truncated, .rcode = rcode, .records_size = size};
        cached.remember({.kind = ResponseClass::nodata});
    };
    const auto recalled = [&cached](std::uint16_t room) {
        cached.lookup.asked.room = room;
        const CachedResponse *response = cached.cache.recall(cached.request());
        return response != nullptr ? response->records_size + response->rcode : -1;
    };
    remember(500, 300, true);
    remember(1200, 900, false);
    assert_true(recalled(500) == 300 && recalled(501) == -1 && recalled(900) == 900);
    remember(1200, 800, false);
    assert_true(recalled(500) == 300 && recalled(900) == 800);
    remember(600, 300, true, 3);
    assert_true(recalled(500) == 303 && recalled(600) == 303);
}

TEST(cache_holds_many_questions_and_marks_many_networks_apart)
{
    Remembered cached;
    unsigned recalled = 0;
    unsigned marked = 0;
    for (const bool is_first_pass : {true, false}) {
        for (std::uint16_t number = 1; number <= 200; ++number) {
            const Address network = Address::ipv4(std::uint32_t{number} << 8);
            cached.lookup.asked.type = number;
            if (is_first_pass) {
                cached.remember({.kind = ResponseClass::nodata});
                cached.cache.note_refusal(network, cached.now);
            } else {
                recalled += cached.is_recalled() ? 1U : 0U;
                marked += cached.cache.is_limited(network, cached.now + 999) ? 1U : 0U;
                assert_false(cached.cache.was_refused(network, cached.now + 1000));
            }
        }
    }
    assert_true(recalled == 200 && marked > 150);
}

TEST(rare_types_of_the_apex_share_an_entry_unless_it_has_them)
{
    for (const bool has_type : {false, true}) {
        Remembered cached;
        cached.lookup.existence = Existence::name_exists;
        cached.lookup.outcome.from_zone_alone = true;
        cached.lookup.asked.name = name_of("example");
        cached.lookup.asked.type = 999;
        cached.remember({.kind = ResponseClass::nodata});
        cached.lookup.asked.type = 998;
        cached.lookup.record_at = has_type ? cached.lookup.asked.name : Name{};
        assert_true(cached.is_recalled() != has_type);
    }
}
