// A limiter with one client, whose query and response a test can change.
#pragma once

#include "rrl_core/limiter/budgets.hpp"
#include "tests/unit/support/compile.hpp"
#include "tests/unit/support/rig.hpp"
#include "tests/unit/support/scripted_lookup.hpp"

namespace xrrl::one_client {

struct StillClock final : WorkerClock {
    [[nodiscard]] Nanos wall() const noexcept override { return 1; }
    [[nodiscard]] Nanos cpu() const noexcept override { return 1; }
};
inline constexpr StillClock still_clock;

inline constexpr const char *two_answers = "recommended=off rate-limit=2 burst=1";

struct Server {
    explicit Server(const char *options, const WorkerClock *clock = nullptr)
        : compiled(compile(text("table-size=1009 %s", options))),
          limiter(compiled.limiter({}, clock))
    {
    }

    Finished ask(const Commons *commons = nullptr)
    {
        const Pending pending =
            limiter.begin(query, &lookup, commons != nullptr ? *commons : limiter.own_commons);
        return limiter.finish(pending, query, &response, &lookup);
    }
    unsigned sent(unsigned count, const Commons *commons = nullptr)
    {
        unsigned total = 0;
        for (unsigned round = 0; round < count; ++round) {
            total += ask(commons).decision.limited() ? 0U : 1U;
        }
        return total;
    }
    [[nodiscard]] std::int64_t bytes_left() const
    {
        return client_budgets(limiter, limiter.own_commons, query)[0].left;
    }
    [[nodiscard]] bool refuses_early() const { return limiter.begin(query, &lookup).is_cached; }

    CompiledConfig compiled;
    Limiter limiter;
    ScriptedLookup lookup;
    Query query{.client = Address::ipv4(0xc000'0209),
                .now = clock_origin() + 1000,
                .name = lookup.asked.name,
                .type = 1,
                .size = 40};
    Response response{.flow = {.kind = ResponseClass::response, .type = 1, .name = query.name},
                      .size = 1040,
                      .bare_size = 40,
                      .query_name = query.name};
};

} // namespace xrrl::one_client
