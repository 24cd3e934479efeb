#include "rrl_core/report/limit_log.hpp"

#include <cstdio>

namespace xrrl {
namespace {
constexpr auto relaxed = std::memory_order_relaxed;
} // namespace

const char *mnemonic_of(std::uint16_t type) noexcept
{
    constexpr std::pair<std::uint16_t, const char *> known[] = {
        {1, "A"},        {2, "NS"},          {5, "CNAME"},  {6, "SOA"},     {12, "PTR"},
        {13, "HINFO"},   {15, "MX"},         {16, "TXT"},   {17, "RP"},     {28, "AAAA"},
        {29, "LOC"},     {33, "SRV"},        {35, "NAPTR"}, {37, "CERT"},   {39, "DNAME"},
        {43, "DS"},      {44, "SSHFP"},      {46, "RRSIG"}, {47, "NSEC"},   {48, "DNSKEY"},
        {50, "NSEC3"},   {51, "NSEC3PARAM"}, {52, "TLSA"},  {53, "SMIMEA"}, {59, "CDS"},
        {60, "CDNSKEY"}, {61, "OPENPGPKEY"}, {62, "CSYNC"}, {63, "ZONEMD"}, {64, "SVCB"},
        {65, "HTTPS"},   {99, "SPF"},        {256, "URI"},  {257, "CAA"}};
    for (const auto &[number, mnemonic] : known) {
        if (number == type) {
            return mnemonic;
        }
    }
    return nullptr;
}

std::string type_text(std::uint16_t type)
{
    const char *mnemonic = mnemonic_of(type);
    return mnemonic != nullptr ? mnemonic : "TYPE" + std::to_string(type);
}

LimitLine::LimitLine(const Refusal &refusal, const Policy &policy) noexcept
{
    char type[sizeof ", type 65535 (NSEC3PARAM)"] = "";
    if (const char *mnemonic = mnemonic_of(refusal.type)) {
        (void)std::snprintf(type, sizeof type, ", type %u (%s)", refusal.type, mnemonic);
    } else if (refusal.type != 0) {
        (void)std::snprintf(type, sizeof type, ", type %u", refusal.type);
    }
    const Option option = policy.set_by[static_cast<std::size_t>(refusal.limit)];
    // The name comes last because hosts cut long lines.
    const NameText name(refusal.name, refusal.wildcard);
    (void)std::snprintf(chars, sizeof chars, "%s %s, limit %s%s, option %s%s%s",
                        policy.dry_run ? "would limit" : "limiting",
                        NetworkText(refusal.network).chars, name_of(refusal.limit), type,
                        spec_of(option).name.data(), name.chars[0] != '\0' ? ", name " : "",
                        name.chars);
}

LimitLine::LimitLine(Name overloading_zone, const Policy &policy) noexcept
{
    (void)std::snprintf(chars, sizeof chars,
                        "overload: %s costly queries, option overload-protection, for %s%s",
                        policy.dry_run ? "would refuse" : "refusing", zone_words(overloading_zone),
                        NameText(overloading_zone).chars);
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
