// The promise does not depend on room in the table.
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/harness.hpp"

using namespace xrrl;
using namespace std::string_literals;

namespace {

// The recommended limits and a table of the default size, under more than it can hold.
class Crowd {
public:
    static constexpr unsigned victims = 20;
    static constexpr Millis duration = 4000;
    static constexpr std::uint64_t budget = 200'000 * (duration / 1000 + 4);

    // `other` makes the rest of the traffic, and takes its number.
    Crowd(const std::string &options, unsigned per_second, const auto &other)
        : compiled_(compile(options)), limiter_(compiled_.limiter())
    {
        std::uint64_t number = 0;
        for (; now_ < duration; ++now_) {
            for (unsigned index = 0; index < per_second / 1000; ++index) {
                other(*this, ++number);
            }
            for (std::uint32_t victim = 0; victim < victims; ++victim) {
                // Small answers too, which may use the reserve.
                for (const std::uint32_t size : {1240U, 1240U, 80U}) {
                    drawn_[victim] +=
                        send(Address::ipv4(0x0a000001 + (victim << 16)), ++number, size) ? size - 40
                                                                                         : 0;
                }
            }
            if (now_ % 20 == 0) {
                ++honest_asked;
                honest_answered += send(Address::ipv4(0x0aff0001), ++number, now_ % 40 ? 70 : 700);
            }
        }
    }

    // A response of its own flow, or an error if the size is the query's.
    unsigned send(Address client, std::uint64_t name, std::uint32_t size)
    {
        const Flow flow = size == 40 ? Flow{}
                                     : Flow{.kind = ResponseClass::response,
                                            .name = {reinterpret_cast<std::uint8_t *>(&name), 8}};
        const Query query{.client = client, .now = clock_origin() + now_, .size = 40};
        return limiter_.decide(query, {flow, size, 40}).limited() ? 0 : 1;
    }

    [[nodiscard]] std::uint64_t most_drawn() const { return std::ranges::max(drawn_); }
    [[nodiscard]] bool is_recommended() const { return compiled_.rules.recommended; }
    [[nodiscard]] double fill() const { return compiled_.tables.table.fill(Instant(now_)); }

    unsigned honest_asked = 0;
    unsigned honest_answered = 0;

private:
    CompiledConfig compiled_;
    Limiter limiter_;
    Millis now_ = 0;
    std::array<std::uint64_t, victims> drawn_{};
};

// The recommended figures, but every response meets its accounts.
constexpr const char *named =
    "recommended=off rate-limit=50 bytes-per-second=200000 burst=6 retry-credit=64";

void assert_promise_holds(const Crowd &crowd)
{
    assert_true(crowd.fill() > (crowd.is_recommended() ? 0.4 : 0.7));
    assert_in_range(crowd.most_drawn(), Crowd::budget / 2, Crowd::budget);
    assert_int_equal(crowd.honest_answered, crowd.honest_asked);
}

Address ipv6_network(std::uint64_t number)
{
    return {0x2000'0000'0000'0000 | scramble(number) >> 4, 1};
}

} // namespace

TEST(promise_holds_while_limited_flows_fill_the_table)
{
    // 400,000 networks, each with 12 errors a second.
    assert_promise_holds(make<Crowd>(named + " errors-per-second=5"s, 4'800'000,
                                     [](Crowd &crowd, std::uint64_t number) {
                                         crowd.send(ipv6_network(number % 400'009), 0, 40);
                                     }));
}

TEST(promise_holds_under_a_spray_of_up_to_five_million_a_second)
{
    for (const auto &[options, per_second] :
         {std::pair{named, 1'000'000U}, {named, 5'000'000U}, {"recommended=on", 2'000'000U}}) {
        assert_promise_holds(
            make<Crowd>(options, per_second, [](Crowd &crowd, std::uint64_t number) {
                const auto ipv4 = static_cast<std::uint32_t>(scramble(number) | 1U << 31);
                crowd.send(number % 2 == 0 ? ipv6_network(number) : Address::ipv4(ipv4), number,
                           540);
            }));
    }
}
