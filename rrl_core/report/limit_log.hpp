// The log lines about newly limited accounts, and how many of them may be written.
#pragma once

#include "rrl_core/config/policy.hpp"
#include "rrl_core/report/refusal.hpp"

#include <atomic>

namespace xrrl {

// What stands before a zone's name, which is empty for the queries that match no zone.
inline const char *zone_words(Name zone) noexcept
{
    return zone.empty() ? "names outside all zones" : "zone ";
}

// Returns a mnemonic such as TXT, or null for a type that is seldom seen.
const char *mnemonic_of(std::uint16_t type) noexcept;
// The mnemonic, or else as RFC 3597 writes a type.
std::string type_text(std::uint16_t type);

// One line for the log. Making it allocates nothing.
struct LimitLine {
    LimitLine(const Refusal &refusal, const Policy &policy) noexcept;
    LimitLine(Name overloading_zone, const Policy &policy) noexcept;
    char chars[sizeof(NameText) + 200]{};
};

// Any number of threads may call at once.
class LogBudget {
public:
    static constexpr std::uint32_t lines_per_period = 10;

    // A period of 0 allows no lines.
    explicit LogBudget(Millis period) noexcept : period_(period) {}

    bool take_line(Millis now) noexcept;

    // How many lines were refused in periods that have ended. Each is reported once.
    std::uint64_t take_left_out(Millis now) noexcept;

private:
    void close_period_if_over(Millis now, Millis next_end) noexcept;

    Millis period_;
    // Relaxed: a race at the turn of a period moves a line from one period to the next.
    std::atomic<Millis> period_end_{0};
    std::atomic<std::uint64_t> wanted_{0};
    std::atomic<std::uint64_t> left_out_{0};
};

} // namespace xrrl
