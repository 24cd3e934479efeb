// Members and their real sessions on a fake clock, around a model of the store's sorted sets.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/harness.hpp"

#include <deque>

// The store knows only the commands of an exchange, and counts their bytes as in RESP2.
class ModelStore {
public:
    std::vector<xrrl::Reply> exchange(std::span<const xrrl::Command> commands, xrrl::Millis now)
    {
        std::vector<xrrl::Reply> replies(commands.size(), {.text = "QUEUED"});
        for (const xrrl::Command &command : commands.subspan(1, commands.size() - 2)) {
            replies.back().elements.push_back(run(command, now));
            traffic += 4 + sizeof "+QUEUED\r" + size_of(replies.back().elements.back());
            for (const std::string &word : command) {
                traffic += size_of({.text = word});
            }
        }
        std::erase_if(sets, [now](const auto &set) { return set.second.expires < now; });
        return replies;
    }

    static xrrl::Reply time(xrrl::Millis now)
    {
        return {.elements = {{.text = std::to_string(now / 1000)},
                             {.text = std::to_string(now % 1000 * 1000)}}};
    }

    struct Set {
        std::map<std::string, double> scores;
        xrrl::Millis expires = 0;
    };
    std::map<std::string, Set> sets;
    std::uint64_t traffic = 0;

private:
    static std::size_t size_of(const xrrl::Reply &reply)
    {
        std::size_t size = 7 + reply.text.size();
        for (const xrrl::Reply &element : reply.elements) {
            size += size_of(element);
        }
        return size;
    }

    static xrrl::Reply number(double value)
    {
        std::array<char, 32> digits{};
        (void)std::snprintf(digits.data(), digits.size(), "%.17g", value);
        return {.text = digits.data()};
    }

    static xrrl::Reply heaviest(const Set &set, double least, std::size_t count)
    {
        std::multimap<double, std::string, std::greater<>> ranked;
        for (const auto &[name, score] : set.scores) {
            ranked.emplace(score, name);
        }
        xrrl::Reply reply;
        for (const auto &[score, name] : ranked) {
            if (score >= least && reply.elements.size() < 2 * count) {
                reply.elements.insert(reply.elements.end(), {{.text = name}, number(score)});
            }
        }
        return reply;
    }

    xrrl::Reply run(const xrrl::Command &command, xrrl::Millis now)
    {
        const std::string &verb = command[0];
        if (verb == "TIME") {
            return time(now);
        }
        Set &set = sets[command[1]];
        xrrl::Reply reply;
        if (verb == "PEXPIRE") {
            set.expires = now + std::stoull(command[2]);
        } else if (verb == "ZADD" || verb == "ZINCRBY") {
            reply = number(set.scores[command[3]] += std::stod(command[2]));
        } else if (verb == "ZCARD") {
            reply = number(static_cast<double>(set.scores.size()));
        } else if (verb == "ZRANGE") {
            reply = heaviest(set, std::stod(command[3]), std::stoul(command[8]));
        } else if (verb == "ZMSCORE") {
            for (const std::string &name : std::span(command).subspan(2)) {
                const auto found = set.scores.find(name);
                reply.elements.push_back(found != set.scores.end() ? number(found->second)
                                                                   : xrrl::Reply{});
            }
        }
        return reply;
    }
};

struct Member {
    // Of a response, beyond its query's 50 bytes.
    static constexpr std::uint32_t cost = 1000;

    Member(const xrrl::Config &config, std::uint64_t seed, xrrl::Name zone)
        : compiled(config, xrrl::Policy(config),
                   {std::make_shared<xrrl::OwnedTables>(xrrl::Policy(config).table_size, 1,
                                                        xrrl::HashSecret::from_seed(seed))}),
          limiter(compiled.rules, compiled.whitelist, compiled.tables, {}, &member.sampler),
          membership(&member, limiter, xrrl::FleetMember::zone_name(zone)),
          session("default", std::to_string(seed), seed)
    {
        session.read_greeting(std::array{ModelStore::time(0)}, 0);
    }
    [[nodiscard]] bool sends(std::uint32_t client, xrrl::Millis now,
                             std::uint32_t extra = cost) const
    {
        const xrrl::Query query{.client = xrrl::Address::ipv4(client), .now = now, .size = 50};
        return !limiter.decide(query, {.size = 50 + extra}).limited();
    }
    void exchange(ModelStore &store, xrrl::Millis now)
    {
        heavy = member.measure(now, session.members(), session.round());
        const auto request = session.request(heavy, member.least_budget(), now);
        member.apply(session.read(store.exchange(request, now), now), now);
    }

    xrrl::CompiledConfig compiled;
    xrrl::FleetMember member{1};
    xrrl::Limiter limiter;
    xrrl::FleetMember::Membership membership;
    xrrl::StoreSession session;
    std::vector<xrrl::AccountDemand> heavy;
};

struct ModelFleet {
    static constexpr std::uint32_t victim = 0xc000'0201;

    struct Settings {
        unsigned members = 6;
        std::uint32_t budget = 200'000;
        std::uint32_t table_size = 4001;
        bool dry_run = false;
        xrrl::Name zone;
    };

    explicit ModelFleet(const Settings &settings) : budget(settings.budget)
    {
        xrrl::Config config;
        config.set_number(xrrl::Option::recommended, 0);
        config.set_number(xrrl::Option::bytes_per_second, settings.budget);
        config.set_number(xrrl::Option::table_size, settings.table_size);
        config.set_number(xrrl::Option::dry_run, settings.dry_run ? 1 : 0);
        for (unsigned index = 0; index < settings.members; ++index) {
            members.emplace_back(config, index, settings.zone);
        }
    }
    explicit ModelFleet(unsigned count) : ModelFleet(Settings{.members = count}) {}

    // `step` runs each millisecond and returns the bytes drawn. The result is in hundredths of a
    // budget, over the seconds given after those of warming up.
    std::uint64_t run(const std::function<std::uint64_t()> &step)
    {
        std::uint64_t drawn = 0;
        for (xrrl::Millis elapsed = 0; elapsed < (warm_up + seconds) * 1000; ++elapsed, ++now) {
            for (Member &each : members) {
                if (connected && each.session.due(now) == now) {
                    each.exchange(store, now);
                }
            }
            drawn += step() * (elapsed >= warm_up * 1000 ? 1 : 0);
        }
        return drawn * 100 / (seconds * budget);
    }

    // Of 20 budgets. `member_for` takes the query's number.
    std::uint64_t flood(
        const std::function<std::size_t(std::uint64_t)> &member_for,
        const std::function<void()> &beside = [] {})
    {
        std::uint64_t number = 0;
        return run([&] {
            std::uint64_t drawn = 0;
            for (int index = 0; index < 4; ++index) {
                const Member &asked = members[member_for(number++) % members.size()];
                drawn += asked.sends(victim, now) ? Member::cost : 0;
            }
            beside();
            return drawn;
        });
    }

    const std::uint64_t budget;
    std::uint64_t warm_up = 5;
    std::uint64_t seconds = 15;
    ModelStore store;
    std::deque<Member> members;
    xrrl::Millis now = clock_origin() + 1'000'000;
    bool connected = true;
};
