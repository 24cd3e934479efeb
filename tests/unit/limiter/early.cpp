// Refusing before the lookup changes nothing but the cost.
#include "tests/unit/support/model_zone.hpp"

#include <random>

using namespace xrrl;

namespace {

constexpr const char *five = "recommended=off rate-limit=5 burst=1";

// How many of `count` queries for `pattern`, with its number in place of %u, are looked up.
unsigned lookups(ModelServer &server, unsigned count, const char *pattern, Asked &asked)
{
    unsigned total = 0;
    for (unsigned number = 0; number < count; ++number) {
        asked.name = text(pattern, number);
        total += server.serve(asked).looked_up ? 1U : 0U;
    }
    return total;
}

unsigned lookups(ModelServer &server, unsigned count, const char *pattern)
{
    return lookups(server, count, pattern, make<Asked>());
}

bool is_sent(ModelServer &server, const Asked &asked)
{
    return !server.serve(asked).decision.limited();
}

class Traffic {
public:
    explicit Traffic(unsigned seed) : random_(seed) {}

    unsigned below(unsigned bound) { return static_cast<unsigned>(random_() % bound); }

    std::string options()
    {
        std::string options = text("table-size=%u slip=%u burst=%u window=%u rate-limit=%u",
                                   below(4) == 0 ? 23 : 5003, below(4), 1 + below(3), below(3),
                                   below(4) * (1 + below(6)));
        for (const auto &[name, most] : {std::pair{"bytes-per-second", 20000U},
                                         {"all-per-second", 300U},
                                         {"requests-per-second", 400U},
                                         {"address-rate-limit", 80U},
                                         {"total-bytes-per-second", 60000U},
                                         {"retry-credit", 100U},
                                         {"qps-scale", 500U}}) {
            options += below(3) == 0 ? text(" %s=%u", name, 1 + below(most)) : "";
        }
        return options + (below(3) == 0 ? "" : " recommended=off");
    }

    Asked next()
    {
        constexpr const char *parents[] = {"example",      "www.example",  "rare.example",
                                           "huge.example", "wild.example", "own.wild.example",
                                           "child.example"};
        constexpr std::uint16_t types[] = {16, 16, 16, 1, 1000, ModelZone::rare_type, 1002};
        constexpr std::uint16_t buffers[] = {1232, 1232, 1232, 512, 600, 700};
        constexpr std::uint32_t clients[] = {0xc6120001, 0xc6120002, 0xc6120101};
        Asked asked{parents[below(7)], types[below(7)], below(4) != 0, buffers[below(6)]};
        for (unsigned labels = below(3); labels > 0; --labels) {
            asked.name.insert(0, (below(4) == 0 ? "ip" : "r") + std::to_string(below(99)) + ".");
        }
        asked.key = below(20) != 0 ? "" : below(3) == 0 ? "known" : "k" + std::to_string(below(9));
        asked.client = Address::ipv4(clients[below(3)]);
        asked.worker = below(8) / 7;
        asked.over_tcp = below(6) == 0;
        return asked;
    }

private:
    std::mt19937 random_;
};

auto facts(const Served &served)
{
    const Decision &decision = served.decision;
    return std::tuple{decision.verdict,    decision.reason,        decision.waiver,
                      decision.counted_by, decision.prefix_length, decision.saved_bytes,
                      served.rcode};
}

struct Comparison {
    unsigned differences = 0;
    unsigned saved_lookups = 0;
};

Comparison compare_early_with_late(unsigned seed)
{
    Traffic traffic(seed);
    const std::string options = traffic.options();
    ModelServer early(options, true);
    ModelServer late(options, false);
    early.zone.can_search = late.zone.can_search = traffic.below(4) != 0;
    early.zone.synthesizes = late.zone.synthesizes = traffic.below(4) == 0;
    Comparison result;
    for (int step = 0; step < 4000; ++step) {
        early.now = late.now +=
            traffic.below(1500) == 0 ? traffic.below(3000) : traffic.below(3) / 2;
        const Asked asked = traffic.next();
        const Served first = early.serve(asked);
        const Served second = late.serve(asked);
        result.differences += facts(first) != facts(second) ? 1U : 0U;
        result.saved_lookups += second.looked_up && !first.looked_up ? 1U : 0U;
    }
    result.differences += early.has_accounts_of(late) ? 0U : 1U;
    for (std::size_t slot = 0; slot < counter_slots; ++slot) {
        result.differences += early.counters.total(slot) != late.counters.total(slot) ? 1U : 0U;
    }
    return result;
}

} // namespace

TEST(verdicts_debt_and_counters_are_those_of_the_late_path)
{
    unsigned saved_lookups = 0;
    for (unsigned seed = 1; seed <= 80; ++seed) {
        const Comparison result = compare_early_with_late(seed);
        assert_int_equal(result.differences, 0);
        saved_lookups += result.saved_lookups;
    }
    assert_in_range(saved_lookups, 40'000, 320'000);
}

TEST(flood_is_looked_up_until_its_second_refusal)
{
    for (const char *pattern :
         {"www.example", "r%u.example", "a.b.r%u.wild.example", "r%u.child.example"}) {
        assert_int_equal(lookups(make<ModelServer>(five, true), 100, pattern), 7);
    }
}

TEST(rare_types_are_one_question_unless_the_name_has_them)
{
    for (const char *name : {"rare.example", "r.wild.example"}) {
        auto &server = make<ModelServer>(five, true);
        auto &asked = make<Asked>(name);
        unsigned looked_up = 0;
        for (asked.type = 2000; asked.type < 2100; ++asked.type) {
            looked_up += server.serve(asked).looked_up ? 1U : 0U;
        }
        assert_int_equal(looked_up, 7);
        asked.type = ModelZone::rare_type;
        assert_true(is_sent(server, asked));
    }
}

TEST(host_that_cannot_search_saves_only_repeated_questions)
{
    auto &server = make<ModelServer>(five, true);
    server.zone.can_search = false;
    assert_int_equal(lookups(server, 100, "www.example"), 7);
    assert_int_equal(lookups(server, 100, "r%u.example"), 100);
}

TEST(made_up_answers_are_not_refused_for_the_missing_names_beside_them)
{
    auto &server = make<ModelServer>(five, true);
    server.zone.synthesizes = true;
    lookups(server, 100, "r%u.example");
    assert_true(is_sent(server, make<Asked>("ip1.example")));
}

TEST(unknown_keys_are_one_question_and_a_known_one_is_checked)
{
    auto &server = make<ModelServer>(five, true);
    auto &asked = make<Asked>();
    unsigned looked_up = 0;
    for (unsigned number = 0; number < 100; ++number) {
        asked.key = text("k%u", number);
        looked_up += server.serve(asked).looked_up ? 1U : 0U;
    }
    assert_int_equal(looked_up, 7);
    asked.key = "known";
    assert_true(server.serve(asked).decision.reason == Reason::exempt);
}

TEST(smaller_answer_is_not_refused_for_the_size_of_a_larger)
{
    // After one signed answer there is room for an unsigned or a truncated one.
    for (const bool by_buffer : {false, true}) {
        auto &server = make<ModelServer>("recommended=off bytes-per-second=390", true);
        assert_int_equal(lookups(server, 100, "www.example"), 3);
        auto &asked = make<Asked>();
        asked.dnssec = by_buffer;
        asked.buffer = by_buffer ? 560 : 1232;
        assert_true(is_sent(server, asked));
    }
}

TEST(refusals_from_before_a_change_of_the_zone_end_within_a_second)
{
    for (const Millis wait : {999UL, 1000UL}) {
        auto &server = make<ModelServer>("recommended=off rate-limit=5 burst=1 window=60", true);
        lookups(server, 100, "new.example");
        server.zone.nodes["new.example"] = {{16, 20}};
        server.now += 500;
        lookups(server, 100, "new.example");
        server.now += wait - 500;
        assert_int_equal(is_sent(server, make<Asked>("new.example")), wait == 1000);
    }
}

TEST(early_refusals_keep_the_network_marked)
{
    auto &server = make<ModelServer>("recommended=off rate-limit=5 burst=1 window=60", true);
    lookups(server, 100, "www.example");
    unsigned looked_up = 0;
    for (int step = 0; step < 50; ++step) {
        server.now += 100;
        looked_up += lookups(server, 10, "www.example");
    }
    assert_int_equal(looked_up, 5);
}

TEST(dry_run_looks_everything_up)
{
    assert_int_equal(lookups(make<ModelServer>("recommended=off rate-limit=5 dry-run=on", true),
                             100, "www.example"),
                     100);
}

TEST(answer_that_may_depend_on_the_client_subnet_is_recalled_only_for_that_subnet)
{
    auto &server = make<ModelServer>(five, true);
    server.zone.synthesizes = true;
    Asked &asked = make<Asked>();
    lookups(server, 100, "www.example", asked);
    assert_int_equal(lookups(server, 10, "www.example", asked), 0);
    asked.subnet = 7;
    assert_int_equal(lookups(server, 10, "www.example", asked), 1);
}

TEST(answer_is_charged_to_its_own_flow_and_not_to_one_that_was_only_tried)
{
    auto &server = make<ModelServer>(five, true);
    lookups(server, 1, "new.example");
    server.now += 500;
    lookups(server, 100, "new.example");
    // The account is refilled, and the refusal is still remembered.
    server.now += 500;
    server.zone.nodes["new.example"] = {{16, 20}};
    assert_int_equal(lookups(server, 5, "new.example"), 5);
    assert_true(is_sent(server, make<Asked>("missing.example")));
}
