#include "rrl_core/report/limit_log.hpp"

#include <cstdio>

namespace xrrl {
namespace {
constexpr auto relaxed = std::memory_order_relaxed;
} // namespace

LimitLine::LimitLine(const Incident &incident, bool dry_run) noexcept
{
    char type[sizeof ", type 65535"] = "";
    if (incident.type != 0) {
        (void)std::snprintf(type, sizeof type, ", type %u", incident.type);
    }
    // The name comes last because hosts cut long lines.
    const NameText name(incident.name, incident.wildcard);
    (void)std::snprintf(chars, sizeof chars, "%s %s, limit %s%s%s%s",
                        dry_run ? "would limit" : "limiting", NetworkText(incident.network).chars,
                        name_of(incident.limit), type, name.chars[0] != '\0' ? ", name " : "",
                        name.chars);
}

void LogBudget::close_period_if_over(Millis now, Millis next_end) noexcept
{
    Millis end = period_end_.load(relaxed);
    if (now >= end && period_end_.compare_exchange_strong(end, next_end, relaxed)) {
        const std::uint64_t wanted = wanted_.exchange(0, relaxed);
        left_out_.fetch_add(wanted > lines_per_period ? wanted - lines_per_period : 0, relaxed);
    }
}

bool LogBudget::take_line(Millis now) noexcept
{
    if (period_ == 0) {
        return false;
    }
    close_period_if_over(now, now + period_);
    return wanted_.fetch_add(1, relaxed) < lines_per_period;
}

std::uint64_t LogBudget::take_left_out(Millis now) noexcept
{
    // The next period begins with the next line, not now.
    close_period_if_over(now, 0);
    return left_out_.exchange(0, relaxed);
}

} // namespace xrrl
