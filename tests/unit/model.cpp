// Seeded random traffic, against a plain model and against the promise of bytes-per-second.
#include "rig.hpp"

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
    rig.configure(text("rate-limit=%ld burst=%ld window=%ld", rate, burst, window));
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

// Over every stretch of time, not only from the start: what may be owed drains at the budget's
// rate.
struct Excess {
    bool within_budget(std::uint64_t now, long gain, long rate, long burst)
    {
        opened = std::min(opened, now);
        const auto second = static_cast<long>((now - opened) / 1000);
        excess = std::max(0L, excess - (second - last_second) * rate) + gain;
        last_second = second;
        // One second more, since the account's seconds need not begin where these do.
        return excess <= rate * (burst + 1);
    }
    std::uint64_t opened = UINT64_MAX;
    long last_second = 0;
    long excess = 0;
};

Outcome check_byte_promise(unsigned seed)
{
    std::mt19937 random(seed);
    const auto below = [&random](unsigned bound) {
        return static_cast<unsigned>(random() % bound);
    };
    const long rate = 500 + below(20000);
    const long burst = 1 + below(4);
    Rig rig;
    rig.configure(text("bytes-per-second=%ld burst=%ld slip=%u rate-limit=%u address-rate-limit=%u",
                       rate, burst, below(3), below(2) * 50, below(2) * 200));
    const unsigned spread = 1U << below(9);
    const bool ipv6 = below(2) == 0;
    std::map<std::pair<long, unsigned>, Excess> excesses;
    Outcome outcome;
    for (int step = 0; step < 8000; ++step) {
        rig.now += below(1000) == 0 ? below(3000) : below(4) / 3;
        // The two halves of `network` choose the middle rung and the client's network within it.
        const unsigned network = below(spread);
        const std::string client =
            ipv6 ? "2001:db8:" + std::to_string(network / 16) + ":" + std::to_string(network % 16) +
                       "00::1"
                 : "198.18." + std::to_string(network) + "." + std::to_string(below(256));
        const std::string name = "n" + std::to_string(below(1000)) + ".example";
        Ask ask{client.c_str(), name.c_str(), below(5), static_cast<std::uint16_t>(below(300))};
        ask.query_size = 30 + below(100);
        ask.response_size = 30 + below(below(2) == 0 ? 200 : 4000);
        ask.response_flags = ask.response_size > ask.query_size ? XRRL_RESPONSE_HAS_RECORDS : 0;

        const xrrl_verdict_t verdict = rig.verdict(ask);
        const bool whole = verdict == XRRL_SEND || verdict == XRRL_SLIP_UNCHANGED;
        const long gain = whole ? std::max(0L, long{ask.response_size} - ask.query_size) : 0;
        outcome.limited += whole ? 0 : 1;
        for (const auto &rung : {std::pair{1L, network}, {4L, network / 16}, {16L, 0U}}) {
            outcome.faults +=
                excesses[rung].within_budget(rig.now, gain, rate * rung.first, burst) ? 0 : 1;
        }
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

TEST(bytes_out_never_exceed_bytes_in_plus_the_budget)
{
    for (unsigned seed = 1; seed <= 40; ++seed) {
        const Outcome outcome = check_byte_promise(seed);
        assert_int_equal(outcome.faults, 0);
        assert_in_range(outcome.limited, 1, 7999);
    }
}
