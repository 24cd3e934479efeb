// The promises to bystanders, for populations that are drawn at random.
#include "tests/unit/limiter/retrying.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/excess.hpp"

#include <cmath>
#include <map>
#include <set>

using namespace xrrl;

namespace {

constexpr double budget = 200'000;
constexpr Millis settled_after = 10 * one_second;
constexpr Millis duration = 30 * one_second;

// A place is a provider, one of its 16 districts, one of that's 16 networks, and a host, in 8, 4, 4
// and 8 bits. Districts and networks are the rungs of either family. Odd providers have IPv6.
using Place = std::uint32_t;
constexpr std::array<unsigned, 4> shifts{0, 8, 12, 16};
constexpr std::array<double, 4> multiples{1, 1, 4, 16};

Address address_of(Place place)
{
    const std::uint64_t provider = place >> 16;
    return provider % 2 == 0
               ? Address::ipv4(0x0a00'0000 + place)
               : Address{(0x2001'0000 + provider) << 32 | (place & 0xf000U) << 4 | (place & 0xfffU),
                         1};
}

// As at a root server: over half of the answers have a kilobyte or more.
std::uint32_t root_size(unsigned number)
{
    const std::uint64_t draw = scramble(number);
    return static_cast<std::uint32_t>(draw % 100 < 54 ? 1024 + (draw >> 8) % 208
                                                      : 90 + (draw >> 8) % 700);
}
constexpr double mean_gain = 760;

struct Client {
    enum class Kind : std::uint8_t { without_tcp, resolver, pool, flood } kind;
    std::vector<Place> places;
    // At its peak, if it comes in pulses.
    double per_second;
    Sender *sender = nullptr;
};

class Population {
public:
    explicit Population(unsigned seed)
        : random_(seed), total_(seed % 3 == 0 ? (1 + below(8)) * 1e6 : 0),
          site_(config_of("recommended=on total-bytes-per-second=" +
                          std::to_string(static_cast<unsigned>(total_))),
                1, seed)
    {
        for (unsigned count = 50 + below(250); count > 0; --count) {
            add_honest();
        }
        for (unsigned count = below(2) * (1 + below(3)); count > 0; --count) {
            add_flood();
        }
        site_.warm_up = 0;
        site_.retry_delay = 20 + below(280);
        site_.on_sent = [this](const Query &query, std::uint32_t gain) { watch(query, gain); };
    }

    struct Findings {
        std::uint64_t quiet_asked = 0;
        std::uint64_t quiet_lost = 0;
        // The quiet clients that have lost more than one answer in a thousand.
        unsigned quiet_failed = 0;
        std::uint64_t worst_pool_per_mille = 0;
        std::uint64_t others_limited = 0;
        unsigned breaches = 0;
    };

    Findings play()
    {
        site_.run(settled_after);
        for (const Client &client : clients_) {
            if (client.kind == Client::Kind::pool) {
                client.sender->asked = client.sender->slipped = 0;
            }
        }
        site_.run(duration);
        for (const Client &client : clients_) {
            const Sender &seen = *client.sender;
            if (client.kind == Client::Kind::without_tcp && is_under_its_share(client)) {
                findings_.quiet_asked += seen.asked;
                findings_.quiet_lost += seen.slipped;
                findings_.quiet_failed += seen.slipped * 1000 > seen.asked ? 1 : 0;
            } else if (client.kind == Client::Kind::pool && !is_forged(client)) {
                findings_.worst_pool_per_mille =
                    std::max(findings_.worst_pool_per_mille, seen.slipped_per_mille());
            } else {
                findings_.others_limited += seen.slipped;
            }
        }
        return findings_;
    }

private:
    unsigned below(unsigned bound) { return static_cast<unsigned>(random_() % bound); }
    // Low numbers are the likelier, so that clients crowd into a few networks.
    unsigned clustered(unsigned bound) { return below(1 + below(bound)); }
    Place any_place()
    {
        return clustered(4) << 16 | clustered(16) << 12 | clustered(16) << 8 | below(256);
    }

    void add(Client client, std::function<unsigned(Millis)> pace)
    {
        const auto address = [places = client.places](unsigned number) {
            return address_of(places[number % places.size()]);
        };
        const bool is_pool = client.kind == Client::Kind::pool;
        client.sender = &site_.add({.address = address,
                                    .pace = std::move(pace),
                                    .missing = 6,
                                    .retries = is_pool || client.kind == Client::Kind::resolver,
                                    .sizes = root_size});
        if (is_pool) {
            client.sender->retry_address = address;
        }
        for (const Place place : client.places) {
            const double each =
                client.per_second * mean_gain / static_cast<double>(client.places.size());
            for (std::size_t level = 0; level < shifts.size(); ++level) {
                demand_[level][place >> shifts[level]] += each;
            }
            if (client.kind == Client::Kind::flood) {
                forged_.insert(place);
            } else if (client.sender->retries) {
                for (std::size_t level = 1; level < shifts.size(); ++level) {
                    has_credit_.insert(network_of(address_of(place), level));
                }
            }
        }
        clients_.push_back(std::move(client));
    }

    void add_honest()
    {
        // The rates follow Pareto's law.
        const double rate = std::min(0.5 * std::pow(1 - below(10'000) / 1e4, -1.6), 3000.0);
        Client client{below(6) == 0 ? Client::Kind::without_tcp : Client::Kind::resolver,
                      {any_place()},
                      rate};
        if (client.kind == Client::Kind::resolver && rate >= 50 && below(2) == 0) {
            client.kind = Client::Kind::pool;
            const unsigned span = below(2) == 0 ? 1 << 8 : 1 << 16;
            for (unsigned count = 1 + below(15); count > 0; --count) {
                client.places.push_back(client.places[0] ^ below(span));
            }
        }
        add(std::move(client), [this, each = std::poisson_distribution<unsigned>(rate / 1000)](
                                   Millis) mutable { return each(random_); });
    }

    // At one host, one network, one district or a whole provider; steady, late or in pulses.
    void add_flood()
    {
        const unsigned rate = 1000 + below(19'000);
        Client client{Client::Kind::flood, {}, static_cast<double>(rate)};
        const Place centre = any_place();
        const unsigned span = 1U << shifts[below(4)];
        for (unsigned count = 1U << below(11); count > 0; --count) {
            client.places.push_back(centre ^ below(span));
        }
        const Millis start = Millis{below(2)} * below(15'000);
        const Millis period = below(2) == 0 ? duration : 500 + below(8000);
        add(std::move(client), [=, pace = steady(rate)](Millis now) {
            return now >= start && (period == duration || now % period < period / 2) ? pace(now)
                                                                                     : 0;
        });
    }

    [[nodiscard]] bool is_forged(const Client &client) const
    {
        return std::ranges::any_of(client.places,
                                   [this](Place place) { return forged_.contains(place); });
    }

    // What one more claimant can have of `supply`, beside those who ask for so much.
    static double max_min_share(double supply, std::multiset<double> others)
    {
        for (; !others.empty() && *others.begin() * static_cast<double>(others.size() + 1) < supply;
             others.erase(others.begin())) {
            supply -= *others.begin();
        }
        return supply / static_cast<double>(others.size() + 1);
    }

    // The share of the place's network at `level`, among all its like within the level `outer`.
    [[nodiscard]] double share_of(Place place, std::size_t level, std::size_t outer) const
    {
        const bool is_total = outer == shifts.size();
        std::multiset<double> others;
        for (const auto &[member, demand] : demand_[level]) {
            if (member != place >> shifts[level] &&
                (is_total || ((member << shifts[level]) ^ place) >> shifts[outer] == 0)) {
                others.insert(std::min(demand, budget * multiples[level]));
            }
        }
        const double supply = !is_total     ? fair_share(place, outer)
                              : total_ != 0 ? total_
                                            : HUGE_VAL;
        return max_min_share(supply, std::move(others));
    }

    // A rung can be split among its addresses or among any of its networks. This is the least that
    // any such split gives.
    [[nodiscard]] double fair_share(Place place, std::size_t level = 0) const
    {
        double least = budget * multiples[level];
        for (std::size_t outer = level + 1; outer <= shifts.size(); ++outer) {
            least = std::min(least, share_of(place, level, outer));
        }
        return least;
    }

    // Queries come by chance, so this is about the most that a client asks for in a second.
    [[nodiscard]] bool is_under_its_share(const Client &client) const
    {
        const double asked = demand_[0].at(client.places[0]);
        return asked + 3 * std::sqrt(asked * mean_gain) + 1200 <= fair_share(client.places[0]);
    }

    static Network network_of(Address client, std::size_t level)
    {
        constexpr std::array<std::uint8_t, 4> ipv4{32, 24, 20, 16};
        constexpr std::array<std::uint8_t, 4> ipv6{64, 56, 48, 32};
        return Network::around(client, (client.is_ipv4() ? ipv4 : ipv6)[level]);
    }

    // An address that has not retried gets nothing but the budgets.
    void watch(const Query &query, std::uint32_t gain)
    {
        for (std::size_t level = 1; level < shifts.size(); ++level) {
            if (const Network network = network_of(query.client, level);
                !has_credit_.contains(network)) {
                findings_.breaches +=
                    excesses_[network].stays_within(query.now, gain, budget * multiples[level], 6)
                        ? 0U
                        : 1U;
            }
        }
    }

    std::mt19937 random_;
    double total_;
    Site site_;
    std::vector<Client> clients_;
    // In bytes a second, by level and then by what a place has in common at that level.
    std::array<std::map<Place, double>, 4> demand_;
    std::set<Place> forged_;
    std::set<Network> has_credit_;
    std::map<Network, Excess> excesses_;
    Findings findings_;
};

} // namespace

TEST(quiet_clients_are_answered_pools_are_left_alone_and_the_bytes_are_bounded)
{
    Population::Findings all;
    const char *wanted = std::getenv("XRRL_POPULATIONS"); // NOLINT(concurrency-mt-unsafe)
    const unsigned long count = wanted != nullptr ? std::strtoul(wanted, nullptr, 10) : 40;
    for (unsigned seed = 1; seed <= count; ++seed) {
        const Population::Findings found = Population(seed).play();
        if (found.quiet_failed != 0 || found.worst_pool_per_mille > 100 || found.breaches != 0) {
            print_message("seed %u: %u quiet clients lost %lu, a pool slipped %lu per mille\n",
                          seed, found.quiet_failed, found.quiet_lost, found.worst_pool_per_mille);
        }
        all.quiet_asked += found.quiet_asked;
        all.quiet_lost += found.quiet_lost;
        all.quiet_failed += found.quiet_failed;
        all.worst_pool_per_mille = std::max(all.worst_pool_per_mille, found.worst_pool_per_mille);
        all.others_limited += found.others_limited;
        all.breaches += found.breaches;
    }
    print_message("quiet clients lost %lu of %lu; the worst pool slipped %lu per mille\n",
                  all.quiet_lost, all.quiet_asked, all.worst_pool_per_mille);
    assert_true(all.quiet_asked > 100'000 && all.others_limited > 1'000'000);
    assert_int_equal(all.breaches, 0);
    assert_int_equal(all.quiet_failed, 0);
    assert_in_range(all.worst_pool_per_mille, 10, 100);
}
