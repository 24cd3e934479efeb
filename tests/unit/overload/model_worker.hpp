// One worker behind a socket's buffer, on a fake clock, that drives the core as the module does.
#pragma once

#include "rrl_core/runtime/compiled_config.hpp"
#include "tests/unit/support/rig.hpp"

#include <deque>
#include <random>

// Queries that arrive at random times, in bunches.
struct Load {
    unsigned per_second = 0;
    // What an answer takes.
    xrrl::Nanos microseconds = 100;
    bool made_up = true;
    unsigned first_zone = 0;
    unsigned zones = 1;
    unsigned first_network = 0;
    unsigned networks = 1;
    unsigned bunch = 1;
    // The time goes to waiting for a backend.
    bool waits = false;
    bool is_transfer = false;
    const char *key = nullptr;
    xrrl::Cookie cookie = xrrl::Cookie::none;

    std::uint64_t asked = 0;
    std::uint64_t answered = 0;
    // In a dry run, those that would have been.
    std::uint64_t refused = 0;
    // As the samples have it.
    std::uint64_t estimated = 0;

    [[nodiscard]] std::uint64_t per_mille() const { return answered * 1000 / asked; }
};

class ModelWorker final : xrrl::WorkerClock, xrrl::Lookup {
public:
    // Linux's default buffer holds about so many, and each costs this outside the hooks.
    static constexpr std::size_t buffer_size = 270;
    static constexpr xrrl::Nanos overhead = 4 * xrrl::one_microsecond;

    explicit ModelWorker(const char *option = "slip", const char *value = "1",
                         unsigned instances = 1)
        : compiled_(compile(option, value))
    {
        for (unsigned index = 0; index < instances; ++index) {
            limiters_.emplace_back(compiled_.rules, compiled_.whitelist, compiled_.tables,
                                   xrrl::Scopes{}, nullptr, static_cast<WorkerClock *>(this));
        }
    }

    // It may be changed between two runs.
    Load &add(const Load &load) { return loads_.emplace_back(load); }

    // The counts are those of this run alone.
    void run(xrrl::Millis duration)
    {
        const xrrl::Nanos end = arrived_until_ + duration * xrrl::one_millisecond;
        for (Load &load : loads_) {
            load.asked = load.answered = load.refused = load.estimated = 0;
        }
        // What still waits at the end is served at once, so that every query has its fate.
        while (arrived_until_ < end || !buffer_.empty()) {
            while (arrived_until_ < std::min(end, now_)) {
                arrive();
            }
            if (buffer_.empty()) {
                ++sleeps_;
                now_ = std::max(now_, arrived_until_ + 1);
            } else {
                serve(*buffer_.front());
                buffer_.pop_front();
            }
        }
    }

    // As Knot 3.2 cannot.
    bool can_search = true;
    // For each query, by interrupts or other threads.
    xrrl::Nanos stolen = 0;
    std::vector<std::string> log;

    void maintain()
    {
        std::ranges::move(compiled_.journal.take_endings(now_ / xrrl::one_millisecond),
                          std::back_inserter(log));
    }

private:
    static xrrl::CompiledConfig compile(const char *option, const char *value)
    {
        xrrl::Config config;
        config.set("rate-limit", "0");
        config.set("overload-protection", "on");
        config.set(option, value);
        return {config,
                xrrl::Policy(config),
                {std::make_shared<xrrl::OwnedTables>(101, 1, xrrl::HashSecret::from_seed(1))}};
    }

    // Those of the next 10 us.
    void arrive()
    {
        arrived_until_ += 10 * xrrl::one_microsecond;
        for (Load &load : loads_) {
            const std::uint64_t draw = random_() % (100'000 * std::uint64_t{load.bunch});
            const std::uint64_t bunches =
                (load.per_second + draw) / (100'000 * std::uint64_t{load.bunch});
            for (std::uint64_t left = bunches * load.bunch; left > 0; --left) {
                ++load.asked;
                if (buffer_.size() < buffer_size) {
                    buffer_.push_back(&load);
                }
            }
        }
    }

    void serve(Load &load)
    {
        using namespace xrrl;
        current_ = &load;
        zone_ = wire_name("z" + std::to_string(load.first_zone + random_() % load.zones));
        const auto network =
            static_cast<std::uint32_t>(load.first_network + random_() % load.networks);
        const Query query{.client = Address::ipv4(0x0a00'0001 + (network << 8)),
                          .now = now_ / one_millisecond,
                          .size = 50,
                          .cookie = load.cookie};
        std::vector<Pending> pendings;
        bool skipped = false;
        for (const Limiter &limiter : limiters_) {
            if (!skipped) {
                skipped = pendings.emplace_back(limiter.begin(query, this)).early.limited() &&
                          !limiter.rules.dry_run;
            }
        }
        const Nanos taken = skipped ? 300 : load.microseconds * (800 + random_() % 400);
        now_ += taken;
        cpu_ += load.waits ? 0 : taken;
        const Flow flow{.kind = skipped        ? ResponseClass::error
                                : load.made_up ? ResponseClass::nxdomain
                                               : ResponseClass::response,
                        .name = as_name(zone_)};
        const Response response{flow, 50};
        for (std::size_t at = 0; at < pendings.size(); ++at) {
            const auto [decision, timing] = limiters_[at].finish(pendings[at], query, &response);
            load.refused += decision.reason == Reason::overload_protection ? 1U : 0U;
            compiled_.report(decision, query, &flow,
                             [this](const char *line) { log.emplace_back(line); });
            load.estimated += timing.weight;
        }
        load.answered += skipped ? 0 : 1;
        sleeps_ += load.waits && !skipped ? 1 : 0;
        now_ += overhead + stolen;
        cpu_ += overhead;
    }

    static xrrl::Name as_name(std::string_view wire)
    {
        return {reinterpret_cast<const std::uint8_t *>(wire.data()), wire.size()};
    }

    [[nodiscard]] xrrl::Nanos wall() const noexcept override { return now_; }
    [[nodiscard]] ThreadUsage usage() const noexcept override { return {cpu_, sleeps_}; }
    [[nodiscard]] xrrl::LookupResult result() const noexcept override { return {}; }
    [[nodiscard]] xrrl::Question question() const noexcept override
    {
        return {.name = as_name(zone_),
                .zone_size = static_cast<std::uint8_t>(zone_.size()),
                .is_ordinary = !current_->is_transfer,
                .dnssec = true,
                .key = current_->key != nullptr ? as_name(current_->key) : xrrl::Name{}};
    }
    [[nodiscard]] xrrl::Existence find(xrrl::Name /*name*/,
                                       std::uint16_t /*type*/) const noexcept override
    {
        return !can_search         ? xrrl::Existence::unknown
               : current_->made_up ? xrrl::Existence::no_name
                                   : xrrl::Existence::name_exists;
    }
    [[nodiscard]] bool may_know_key(xrrl::Name key) const noexcept override
    {
        return std::ranges::equal(key, as_name("known"));
    }

    xrrl::CompiledConfig compiled_;
    std::deque<xrrl::Limiter> limiters_;
    std::deque<Load> loads_;
    std::deque<Load *> buffer_;
    const Load *current_ = nullptr;
    std::string zone_;
    std::mt19937_64 random_{1};
    xrrl::Nanos now_ = 1'000'000'000'000;
    xrrl::Nanos arrived_until_ = now_;
    xrrl::Nanos cpu_ = 0;
    std::uint64_t sleeps_ = 0;
};
