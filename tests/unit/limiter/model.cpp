// Seeded random traffic, against a plain model.
#include "tests/unit/support/rig.hpp"

#include <map>
#include <random>

namespace {

class Model {
public:
    Model(long rate, long burst, long window) : rate_(rate), burst_(burst), window_(window) {}

    bool sends(const std::string &key, std::uint64_t now)
    {
        Account &account = accounts_.try_emplace(key, Account{rate_ * burst_, now}).first->second;
        for (; now >= account.second_began + 1000; account.second_began += 1000) {
            account.tokens = std::min(account.tokens + rate_, rate_ * burst_);
        }
        const bool has_token = account.tokens > 0;
        account.tokens = std::max(account.tokens - 1, -window_ * rate_);
        return has_token;
    }

private:
    struct Account {
        long tokens;
        std::uint64_t second_began;
    };
    long rate_, burst_, window_;
    std::map<std::string, Account> accounts_;
};

struct Client {
    const char *address;
    const char *network;
};

struct Outcome {
    int faults = 0;
    int limited = 0;
};

Outcome compare_with_model(unsigned seed)
{
    constexpr Client clients[] = {{"192.0.2.1", "a"},        {"192.0.2.200", "a"},
                                  {"::ffff:192.0.2.3", "a"}, {"198.51.100.1", "b"},
                                  {"2001:db8::1", "c"},      {"2001:db8:0:ff::", "c"}};
    constexpr const char *names[] = {"a.example", "A.EXAMPLE", "b.example"};
    std::mt19937 random(seed);
    const auto below = [&random](unsigned bound) {
        return static_cast<unsigned>(random() % bound);
    };
    const long rate = 1 + below(5);
    const long burst = 1 + below(4);
    const long window = below(4);
    Rig rig;
    rig.configure(text("recommended=off rate-limit=%ld burst=%ld window=%ld", rate, burst, window));
    Model model(rate, burst, window);
    Outcome outcome;
    for (int step = 0; step < 5000; ++step) {
        rig.now += below(200) == 0 ? below(6000) : below(6);
        const Client client = clients[below(6)];
        const unsigned name = below(3);
        const Ask ask{client.address, names[name], below(5),
                      static_cast<std::uint16_t>(1 + below(2))};
        const std::string key = client.network + std::to_string(ask.kind) +
                                (ask.kind == XRRL_ERROR ? "" : std::to_string(name / 2)) +
                                (ask.kind == XRRL_RESPONSE ? std::to_string(ask.type) : "");
        const bool sent = rig.verdict(ask) == XRRL_SEND;
        outcome.faults += sent != model.sends(key, rig.now) ? 1 : 0;
        outcome.limited += sent ? 0 : 1;
    }
    return outcome;
}

} // namespace

TEST(verdicts_equal_those_of_a_plain_map)
{
    for (unsigned seed = 1; seed <= 40; ++seed) {
        const Outcome outcome = compare_with_model(seed);
        assert_int_equal(outcome.faults, 0);
        assert_in_range(outcome.limited, 1, 4999);
    }
}
