// The promise of the reports, for configurations and traffic that are drawn at random.
// XRRL_SEEDS gives their number.
#include "rrl_core/api/handles.hpp"
#include "rrl_core/dns/type_text.hpp"
#include "tests/unit/support/rig.hpp"

#include <cstring>
#include <random>

using namespace xrrl;

namespace {

// A question, the response that it always gets, and what `why` calls such a response.
struct Case {
    const char *name = nullptr;
    std::uint16_t type = 0;
    Ask response;
    const char *words = nullptr;
};

constexpr Ask answer(const char *name, std::uint16_t type, std::uint32_t size)
{
    return {.name = name, .type = type, .response_size = size};
}

constexpr std::array<Case, 8> lookups{{
    {"www.example", 1, answer("www.example", 1, 70), "an answer of type A"},
    {"big.example", 16, answer("big.example", 16, 1100), "an answer of type TXT"},
    {"mid.example", 16, answer("mid.example", 16, 400), "an answer of type TXT"},
    {"nil.example",
     15,
     {.name = "nil.example", .kind = XRRL_NODATA, .type = 15, .response_size = 90},
     "NODATA"},
    {"not.example",
     1,
     {.name = "example", .kind = XRRL_NXDOMAIN, .response_size = 600},
     "NXDOMAIN"},
    {"a.w.example",
     1,
     {.name = "w.example", .response_flags = XRRL_RESPONSE_WILDCARD, .response_size = 200},
     "made up"},
    {"a.c.example",
     1,
     {.name = "c.example", .kind = XRRL_REFERRAL, .response_size = 300},
     "a referral"},
    {"ab.somewhat", 1, {.name = "ab.somewhat", .kind = XRRL_ERROR}, "an error"},
}};

class Scene {
public:
    explicit Scene(unsigned seed) : random_(seed), rig_(Rig::with(draw_options())) {}

    void play()
    {
        std::vector<std::tuple<unsigned, unsigned, unsigned, bool>> streams(1 + below(6));
        for (auto &[client, lookup, rate, retries] : streams) {
            client = below(clients);
            lookup = below(lookups.size());
            rate = 1 + below(pick({3U, 40U, 150U}));
            retries = below(3) == 0;
        }
        for (unsigned step = 1 + below(30); step-- > 0;) {
            for (const auto &[client, lookup, rate, retries] : streams) {
                for (unsigned count = 0; count < rate; ++count) {
                    if (ask(address_of(client), lookups[lookup]) != XRRL_REASON_WITHIN_LIMITS &&
                        retries) {
                        ask(address_of(client), lookups[lookup], XRRL_TCP);
                    }
                }
            }
            rig_.now += below(200);
            xrrl_limiter_maintain(rig_.limiter);
        }
        // So many networks overflow the ledger.
        for (unsigned network = below(12) == 0 ? 25'000 : 0; network-- > 0;) {
            const std::string client =
                NetworkText(Address::ipv4(0x2000'0001 + (network << 8))).chars;
            for (int count = 0; count < 4; ++count) {
                ask(client.c_str(), lookups[1]);
            }
        }
        rig_.now += pick({0U, 0U, 0U, 300U, 7000U, 70'000U});
    }

    // Gives the kind of the first line: 0 for not limited, 1 for limited, and 2 for a condition.
    unsigned check_a_question()
    {
        const char *client = address_of(below(clients));
        const Case &lookup = lookups[below(lookups.size())];
        const char *question = text("%s/%s/IN", lookup.name, kept(type_text(lookup.type)));
        const char *whole = rig_.why(client, question);
        const char *line = kept({whole, std::strchr(whole, '\n')});
        check_history(client);
        assert_null(std::strstr(whole, "whitelist the"));

        const xrrl_reason_t reason = ask(client, lookup);
        const bool is_limited = is_refusal(reason);
        const bool says_limited = std::strstr(line, "be limited now") != nullptr ||
                                  std::strstr(line, "is limited now") != nullptr;
        const bool has_condition = std::strstr(line, "only if") != nullptr;
        const char *size = std::strstr(line, "longer than ");
        const bool is_met =
            std::strstr(line, lookup.words) != nullptr ||
            (size != nullptr &&
             lookup.response.response_size > std::max(40UL, std::strtoul(size + 18, nullptr, 10)));
        if (has_condition ? is_limited && !is_met : is_limited != says_limited) {
            fail_msg("%s: %s gets reason %d for %s, but:\n%s", options_, client, reason, question,
                     whole);
        }
        return has_condition ? 2 : says_limited ? 1 : 0;
    }

    // Returns whether the ledger had overflowed.
    bool check_totals()
    {
        const Explanation facts = explain_here("0.0.0.0/0");
        const char *json = kept(rig_.limiter->upkeep.answer("top", rig_.now, {}, {}));
        const std::uint64_t limited = rig_.counter("slipped") + rig_.counter("dropped");
        const std::uint64_t refused = limited - rig_.counter("limited[retry-credit]");
        assert_int_equal(refused, refusals_.size());
        assert_int_equal(sum_of(json, "xrrl_limited_total"), limited);
        assert_int_equal(sum_of(json, "xrrl_passed_total"), rig_.counter("passed"));
        assert_in_range(sum_of(json, "xrrl_client_limited_total"), 0, refused);
        // A list forgets what has faded.
        assert_in_range(sum_of(json, "xrrl_zone_limited_total"),
                        facts.has_forgotten || rig_.now > began_ + 30'000 ? 0 : refused, refused);
        return facts.has_forgotten;
    }

private:
    static constexpr unsigned clients = 12;

    struct Loss {
        Address client;
        Millis at;
    };

    static bool is_refusal(xrrl_reason_t reason)
    {
        return reason >= XRRL_REASON_RESPONSE && reason < XRRL_REASON_RETRY_CREDIT;
    }
    static std::uint64_t sum_of(const char *json, const char *metric)
    {
        std::uint64_t sum = 0;
        const char *at = std::strstr(json, text("\"%s\"", metric));
        for (const char *end = at != nullptr ? std::strstr(at, "}]") : nullptr;
             at != nullptr && (at = std::strstr(at, "\"value\": ")) != nullptr && at < end; ++at) {
            sum += std::strtoull(at + 9, nullptr, 10);
        }
        return sum;
    }
    // Neighbours share a network of each size.
    static const char *address_of(unsigned client)
    {
        return client < 8 ? text("10.0.%u.%u", client / 4 * 16 + client / 2 % 2, 1 + client % 2)
                          : text("2001:db8:0:%u00::%u", client / 2 % 2, 1 + client % 2);
    }

    unsigned below(std::size_t count) { return static_cast<unsigned>(random_() % count); }
    template <class Item>
    Item pick(std::initializer_list<Item> items)
    {
        return std::data(items)[below(items.size())];
    }

    const char *draw_options()
    {
        std::string options = pick({"", "rate-limit=20", "recommended=off rate-limit=3",
                                    "recommended=off responses-per-second=4 errors-per-second=1"});
        for (const char *option :
             {" bytes-per-second=3000 burst=1", " all-per-second=60", " address-rate-limit=30",
              " dry-run=on", " whitelist=10.0.1.1", " table-size=1009", " ipv4-prefix-length=20"}) {
            options += below(4) == 0 ? option : "";
        }
        options += options.find("bytes") != std::string::npos && below(3) == 0
                       ? " total-bytes-per-second=9000"
                       : "";
        return options_ = kept(options + pick({"", "", " slip=0", " slip=3"}));
    }

    xrrl_reason_t ask(const char *client, const Case &lookup, std::uint32_t transport = XRRL_UDP)
    {
        Ask query = lookup.response;
        query.client = client;
        query.query_name = lookup.name;
        query.transport = transport;
        const xrrl_reason_t reason = rig_.reason(query);
        const Address address = Address::parse(client).value_or(Address{});
        if (transport == XRRL_TCP) {
            have_used_tcp_.insert(address);
        } else if (is_refusal(reason)) {
            refusals_.push_back({address, rig_.now});
        }
        return reason;
    }

    // The result is kept until the test ends.
    const Explanation &explain_here(const char *client)
    {
        const Generation &own = *rig_.limiter->owned;
        const Router router = [&own](Name, const auto &use) {
            use(Route{
                .sections = {{"xrrl", true, *own.compiled, own.limiter, own.limiter.own_commons}}});
        };
        return make<Explanation>(rig_.limiter->upkeep.why(
            Request::why(client, ""), rig_.now, {[](Severity, const std::string &) {}}, router));
    }

    [[nodiscard]] std::uint64_t refusals_in(Network network, Millis first, Millis last) const
    {
        return static_cast<std::uint64_t>(std::ranges::count_if(refusals_, [&](Loss loss) {
            return network.contains(loss.client) && loss.at >= first && loss.at <= last;
        }));
    }

    void check_history(const char *client)
    {
        const Explanation &facts = explain_here(client);
        const Address address = facts.client.value_or(Address{});
        std::uint64_t shown = 0;
        for (const History::Entry *entry : facts.history) {
            assert_true(entry->subject.network.contains(address));
            for (const auto &episode : entry->episodes) {
                shown += episode->slipped + episode->dropped;
                assert_in_range(episode->slipped + episode->dropped, 1,
                                refusals_in(entry->subject.network, episode->first, episode->last));
            }
            const Episode &latest = *entry->episodes[0];
            for (const auto *loud : make<decltype(entry->clients.top(0))>(entry->clients.top(3))) {
                assert_in_range(loud->count(), 1,
                                refusals_in(loud->thing, latest.first, latest.last));
            }
        }
        const auto own = std::ranges::count(refusals_, address, &Loss::client);
        assert_true(facts.has_forgotten || facts.history.size() == 4 ||
                    std::cmp_less_equal(own, shown));
        assert_true(!have_used_tcp_.contains(address) || facts.seconds_since_stream);
        assert_true(!have_used_tcp_.empty() || !facts.seconds_since_stream);
    }

    std::mt19937 random_;
    const char *options_ = "";
    Rig &rig_;
    const Millis began_ = rig_.now;
    std::vector<Loss> refusals_;
    std::set<Address> have_used_tcp_;
};

} // namespace

TEST(why_foretells_the_next_verdict_and_claims_only_what_was_played)
{
    const char *wanted = std::getenv("XRRL_SEEDS"); // NOLINT(concurrency-mt-unsafe)
    std::array<unsigned, 3> kinds{};
    unsigned overflows = 0;
    for (unsigned seed = 1; seed <= parse_number<unsigned>(wanted != nullptr ? wanted : "60");
         ++seed) {
        auto &scene = make<Scene>(seed);
        for (int round = 0; round < 3; ++round) {
            scene.play();
            for (int question = 0; question < 40; ++question) {
                ++kinds.at(scene.check_a_question());
            }
        }
        overflows += scene.check_totals() ? 1U : 0U;
    }
    print_message("%u not limited, %u limited, %u with a condition; %u ledgers overflowed\n",
                  kinds[0], kinds[1], kinds[2], overflows);
    assert_true(std::ranges::min(kinds) >= 100 && overflows >= 2);
}
