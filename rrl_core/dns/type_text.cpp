#include "rrl_core/dns/type_text.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/dns/protocol.hpp"

#include <algorithm>

namespace xrrl {

std::span<const NamedType> named_types() noexcept
{
    static constexpr NamedType types[] = {
        {1, "A"},        {2, "NS"},          {5, "CNAME"},  {6, "SOA"},     {12, "PTR"},
        {13, "HINFO"},   {15, "MX"},         {16, "TXT"},   {17, "RP"},     {28, "AAAA"},
        {29, "LOC"},     {33, "SRV"},        {35, "NAPTR"}, {37, "CERT"},   {39, "DNAME"},
        {43, "DS"},      {44, "SSHFP"},      {46, "RRSIG"}, {47, "NSEC"},   {48, "DNSKEY"},
        {50, "NSEC3"},   {51, "NSEC3PARAM"}, {52, "TLSA"},  {53, "SMIMEA"}, {59, "CDS"},
        {60, "CDNSKEY"}, {61, "OPENPGPKEY"}, {62, "CSYNC"}, {63, "ZONEMD"}, {64, "SVCB"},
        {65, "HTTPS"},   {99, "SPF"},        {256, "URI"},  {257, "CAA"}};
    return types;
}

const char *mnemonic_of(std::uint16_t type) noexcept
{
    if (type == rrtype::any) {
        return "ANY";
    }
    const auto types = named_types();
    const auto found = std::ranges::find(types, type, &NamedType::number);
    return found != types.end() ? found->mnemonic : nullptr;
}

std::string type_text(std::uint16_t type)
{
    const char *mnemonic = mnemonic_of(type);
    return mnemonic != nullptr ? mnemonic : "TYPE" + std::to_string(type);
}

std::optional<std::uint16_t> parse_type(std::string_view text)
{
    const std::string word = lower_case(text);
    if (word == "any") {
        return rrtype::any;
    }
    for (const auto &[number, mnemonic] : named_types()) {
        if (word == lower_case(mnemonic)) {
            return number;
        }
    }
    return word.starts_with("type") ? parse_number<std::uint16_t>(text.substr(4)) : std::nullopt;
}

} // namespace xrrl
