// The ledger's parts, and the wording of its views, each alone.
#include "rrl_core/report/metrics.hpp"
#include "tests/unit/support/rig.hpp"

#include <cstring>

using namespace xrrl;

namespace {

constexpr Network victim{Address::ipv4(0xc000'0200), 24};

Name name(const char *text)
{
    return make<std::vector<std::uint8_t>>(parse_name(text));
}

Record refusals(Reason limit, std::uint64_t count, Millis at = 1000)
{
    return {.client = victim.base,
            .first = at,
            .last = at,
            .usage = {.slipped = count},
            .decision = {.verdict = Verdict::slip_truncated, .reason = limit, .prefix_length = 24}};
}

const char *prometheus_of(const Board &board)
{
    const std::array incidents{IncidentTracker(false), IncidentTracker(true)};
    return kept(to_prometheus(metrics_of(board, incidents, {}, {})));
}

} // namespace

TEST(heavy_things_stand_out_among_a_million_others_and_then_fade)
{
    auto &ranking = make<Board::List<Network>>();
    for (std::uint32_t forged = 1000; forged < 1'001'000; ++forged) {
        ranking.add({Address::ipv4(forged << 8), 24}, 1);
        if (forged % 20 == 0) {
            ranking.add({Address::ipv4(forged / 20 % 5 << 8), 24}, 1);
        }
    }
    for (std::size_t rank = 0; rank < 5; ++rank) {
        const auto *entry = ranking.top(5).at(rank);
        assert_true(entry->thing.base < Address::ipv4(5 << 8));
        assert_in_range(entry->count(), 9000, 10000);
    }
    ranking.fade(1e-5, [](const Network &) {});
    assert_int_equal(ranking.top(5).size(), 0);
}

TEST(things_that_were_heavy_long_ago_do_not_shut_a_new_one_out)
{
    auto &ranking = make<Ranking<std::string, 8>>();
    for (int round = 0; round < 2000; ++round) {
        ranking.add(round < 8        ? std::to_string(round)
                    : round % 2 == 0 ? "new"
                                     : std::to_string(round),
                    round < 8 ? 50 : 1);
    }
    assert_string_equal(kept(ranking.top(1).at(0)->thing), "new");
}

TEST(pause_of_5_seconds_ends_an_episode_and_the_last_four_are_kept)
{
    auto &history = make<History>();
    const auto &subject = make<Subject>(false, Subject::Kind::network, victim);
    const auto begins = [&](Millis at) {
        return history.add(subject, refusals(Reason::response, 1, at), Option::rate_limit,
                           victim) != nullptr;
    };
    assert_true(begins(1000) && !begins(5999) && begins(10'999));
    assert_true(begins(20'000) && begins(30'000) && begins(40'000));
    const History::Entry &entry = *history.find(subject);
    assert_int_equal(entry.times, 5);
    assert_int_equal(entry.episodes.size(), 4);
    assert_int_equal(entry.episodes[3]->first, 10'999);
    assert_int_equal(entry.clients.top(1).at(0)->count(), 1);
}

TEST(episode_that_is_held_outlasts_any_number_of_others)
{
    auto &history = make<History>();
    const auto add = [&](std::uint32_t network) {
        return history.add({.network = {Address::ipv4(network << 8), 24}},
                           refusals(Reason::response, 1), Option::rate_limit, {});
    };
    make<std::shared_ptr<const Episode>>(add(0));
    for (std::uint32_t network = 1; network <= 2 * History::capacity; ++network) {
        add(network);
    }
    const bool begins_again = add(0) != nullptr;
    const bool was_forgotten = add(1) != nullptr;
    assert_true(!begins_again && was_forgotten && history.complete_since());
}

TEST(each_count_stands_under_its_own_cause)
{
    auto &board = make<Board>();
    Record flood = refusals(Reason::bytes_per_second, 5);
    flood.has_response = true;
    flood.flow.kind = ResponseClass::response;
    board.add({flood, false, victim, "b.test.", false, "h73.b.test."});
    board.add(
        {refusals(Reason::overload_protection, 58), false, victim, "a.test.", false, "a.test."});
    assert_contains(
        prometheus_of(board),
        R"(limit="bytes-per-second",class="response",name="h73.b.test.",option="rate-limit"} 5)");
    assert_contains(
        prometheus_of(board),
        R"(limit="overload-protection",class="",name="a.test.",option="rate-limit"} 58)");
}

TEST(network_has_four_names_until_one_has_been_quiet_for_a_minute)
{
    auto &board = make<Board>();
    for (int number = 0; number < 10; ++number) {
        board.add({refusals(Reason::response, 1), false, victim, "", false, text("n%d.", number)});
    }
    assert_contains(prometheus_of(board), R"(name="n3.",option="rate-limit"} 1)");
    assert_contains(prometheus_of(board), R"(class="",name="",option="rate-limit"} 6)");
    board.add({refusals(Reason::response, 7, 61'000), false, victim, "", false, "next."});
    assert_contains(prometheus_of(board), R"(name="next.",option="rate-limit"} 7)");
}

TEST(metrics_have_the_same_samples_in_both_forms)
{
    const auto &metrics = make<std::vector<Metric>>(
        1U, Metric{"xrrl_a_total", "Help.", {{{{"zone", "\\034."}, {"name", ""}}, "1.500"}}});
    assert_string_equal(kept(to_prometheus(metrics, "b.prom")),
                        "# HELP xrrl_a_total Help.\n# TYPE xrrl_a_total counter\n"
                        R"(xrrl_a_total{zone="\\034.",name="",status_file="b.prom"} 1.500)"
                        "\n");
    assert_string_equal(
        kept(to_json(metrics)),
        R"({"xrrl_a_total": [{"labels": {"zone": "\\034.", "name": null}, "value": 1.500}]})"
        "\n");
}

TEST(summary_leaves_out_what_is_not_known)
{
    const char *line = kept(summary_line({.dropped = 7, .top_zone = "a.", .looked = "relayed"}));
    assert_contains(
        line,
        "7 dropped, about 0 networks, 0 known resolvers limited, looked relayed, top zone a.");
    assert_null(std::strstr(line, "bytes"));
    assert_contains(kept(summary_line({.sent_bytes = 9})), ", about 9 bytes sent in all");
}

TEST(overload_of_names_without_a_zone_says_so)
{
    const auto &subject = make<Subject>(true, Subject::Kind::overload);
    assert_string_equal(kept(beginning_line(subject, {}, Option::overload_protection)),
                        "overload: would refuse costly queries, option overload-protection, for "
                        "names outside all zones");
    assert_string_equal(
        kept(ending_line(subject, {.last = 2600, .slipped = 1, .dropped = 2})),
        "overload is over, after 3 s, 3 would have been refused for names outside all zones");
}

TEST(domain_of_random_names_or_of_a_list_of_words_is_found_among_others)
{
    auto &finder = make<DomainFinder>();
    const auto count = [&finder](const char *asked) {
        return NameText(finder.count(public_secret, name(asked), label_count(name(asked)) - 1));
    };
    for (int round = 0; round < 400; ++round) {
        count(text("r%d.x%d.gone.example", round, round));
        count(text("word%d.lame.co.test", round % 10));
        count(text("www.junk%d", round));
    }
    assert_string_equal(kept(count("r1.x1.gone.example").chars), "gone.example.");
    assert_string_equal(kept(count("word1.lame.co.test").chars), "lame.co.test.");
    assert_string_equal(kept(count("www.junk1").chars), ".");
}
