// Resolvers that retry what slips, and floods that cannot, against servers on a fake clock.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/harness.hpp"

#include <deque>
#include <random>

struct Sender {
    // The function takes the query's number.
    std::function<xrrl::Address(unsigned)> address;
    // How many queries it sends in the millisecond given.
    std::function<unsigned(xrrl::Millis)> pace;
    std::uint32_t size = 400;
    // So many of every ten are for missing names; the others each have their own flow.
    unsigned missing = 0;
    bool retries = true;
    // How many different missing names it asks for.
    unsigned names = INT32_MAX;
    // Where a pool retries from. Without it a retry comes from the query's own address.
    std::function<xrrl::Address(unsigned)> retry_address{};
    // If set, it gives the size of each response instead.
    std::function<std::uint32_t(unsigned)> sizes{};

    std::uint64_t asked = 0;
    // The drops are among the slips, and are not retried.
    std::uint64_t slipped = 0;
    std::uint64_t dropped = 0;
    // Over UDP, beyond the queries' bytes.
    std::uint64_t drawn = 0;

    [[nodiscard]] std::uint64_t slipped_per_mille() const { return slipped * 1000 / asked; }
};

inline auto steady(unsigned per_second)
{
    return [per_second](xrrl::Millis now) {
        return static_cast<unsigned>((now + 1) * per_second / 1000 - now * per_second / 1000);
    };
}

// `count` queries within `length`, once in each `period`.
inline auto bursts(unsigned count, xrrl::Millis length, xrrl::Millis period)
{
    return [=, pace = steady(static_cast<unsigned>(count * xrrl::one_second / length))](
               xrrl::Millis now) { return now % period < length ? pace(now % period) : 0; };
}

inline auto hosts(std::uint32_t first, unsigned count = 1, unsigned step = 1)
{
    return [=](unsigned number) { return xrrl::Address::ipv4(first + number % count * step); };
}

// `count` networks that are `step` addresses apart, with so many hosts in each.
inline auto networks(std::uint32_t first, unsigned count, unsigned hosts_each, unsigned step = 256)
{
    return [=](unsigned number) {
        return xrrl::Address::ipv4(first + number % count * step + number / count % hosts_each);
    };
}

// The same in 2001:db8::/32, where `first` and `step` count /64s.
inline auto ipv6_networks(std::uint32_t first, unsigned count, unsigned hosts_each,
                          unsigned step = 256)
{
    return [ipv4 = networks(first, count, hosts_each, step)](unsigned number) {
        return xrrl::Address{0x2001'0db8'0000'0000 | (ipv4(number).low & UINT32_MAX), 1};
    };
}

// Equal servers behind a load balancer that deals out each query and each retry at random.
class Site {
public:
    static constexpr std::uint32_t query_size = 50;

    explicit Site(const xrrl::Config &config = {}, unsigned servers = 1, unsigned seed = 1)
        : random_(seed)
    {
        const xrrl::Policy policy(config);
        for (unsigned index = 0; index < servers; ++index) {
            const auto secret = xrrl::HashSecret::from_seed(index);
            const auto &compiled = compiled_.emplace_back(
                config, policy,
                xrrl::Resources{std::make_shared<xrrl::OwnedTables>(policy.table_size, 1, secret)});
            limiters_.emplace_back(compiled.rules, compiled.whitelist, compiled.tables,
                                   xrrl::Scopes{});
        }
    }

    Sender &add(Sender sender) { return senders_.emplace_back(std::move(sender)); }

    void run(xrrl::Millis counted)
    {
        for (; now_ < warm_up + counted; ++now_) {
            for (; !retries_.empty() && retries_.front().query.now <= clock_origin() + now_;
                 retries_.pop_front()) {
                Retry &retry = retries_.front();
                retry.server = retries_reach_the_same_server ? retry.server : random_();
                (void)serve(retry);
            }
            // In a new order each time, so that nobody is always first to a refill.
            turns_.clear();
            for (Sender &sender : senders_) {
                turns_.insert(turns_.end(), sender.pace(now_), &sender);
            }
            std::ranges::shuffle(turns_, random_);
            for (Sender *sender : turns_) {
                ask(*sender);
            }
        }
    }

    // What comes before is not counted.
    xrrl::Millis warm_up = 5000;
    // Two round trips, with a new connection.
    xrrl::Millis retry_delay = 60;
    // As when each server has its own address.
    bool retries_reach_the_same_server = false;
    // It sees each response that is sent over UDP, with the bytes beyond its query's.
    std::function<void(const xrrl::Query &, std::uint32_t)> on_sent{};

private:
    struct Retry {
        xrrl::Query query;
        xrrl::Response response;
        std::size_t server;
        unsigned name;
    };

    xrrl::Decision serve(Retry &asked)
    {
        asked.response.query_name = {reinterpret_cast<const std::uint8_t *>(&asked.name),
                                     sizeof asked.name};
        return limiters_[asked.server % limiters_.size()].decide(asked.query, asked.response);
    }

    void ask(Sender &sender)
    {
        using xrrl::ResponseClass;
        const auto number = static_cast<unsigned>(random_() >> 1);
        const xrrl::Flow flow = random_() % 10 < sender.missing
                                    ? xrrl::Flow{.kind = ResponseClass::nxdomain}
                                    : xrrl::Flow{.kind = ResponseClass::response,
                                                 .type = static_cast<std::uint16_t>(random_())};
        const std::uint32_t size = sender.sizes ? sender.sizes(number) : sender.size;
        Retry asked{
            {.client = sender.address(number), .now = clock_origin() + now_, .size = query_size},
            {.flow = flow, .size = size, .bare_size = query_size, .has_records = true},
            random_(),
            number % sender.names};
        const xrrl::Verdict verdict = serve(asked).verdict;
        const bool slips = verdict != xrrl::Verdict::send;
        if (!slips && on_sent) {
            on_sent(asked.query, size - query_size);
        }
        if (slips && sender.retries && verdict != xrrl::Verdict::drop) {
            asked.query.now += retry_delay;
            asked.query.transport = xrrl::Transport::stream;
            if (sender.retry_address) {
                asked.query.client = sender.retry_address(static_cast<unsigned>(random_() >> 1));
            }
            retries_.push_back(asked);
        }
        if (now_ >= warm_up) {
            ++sender.asked;
            sender.slipped += slips ? 1 : 0;
            sender.dropped += verdict == xrrl::Verdict::drop ? 1 : 0;
            sender.drawn += slips ? 0 : size - query_size;
        }
    }

    std::deque<xrrl::CompiledConfig> compiled_;
    std::deque<xrrl::Limiter> limiters_;
    std::deque<Sender> senders_;
    std::deque<Retry> retries_;
    std::vector<Sender *> turns_;
    std::mt19937 random_;
    xrrl::Millis now_ = 0;
};
