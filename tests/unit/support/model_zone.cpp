#include "tests/unit/support/model_zone.hpp"

#include "tests/unit/support/compile.hpp"

using namespace xrrl;

namespace {

constexpr std::uint16_t notauth = 9;
constexpr std::uint16_t soa_size = 50;
constexpr std::uint16_t signature_size = 100;
constexpr std::uint16_t proof_size = 400;

std::string dotted(Name name)
{
    std::string text = NameText(name).chars;
    text.pop_back();
    return text;
}

std::string parent_of(const std::string &name)
{
    return name.substr(name.find('.') + 1);
}

class ModelLookup final : public Lookup {
public:
    ModelLookup(const ModelZone &zone, const Asked &asked)
        : zone_(zone), asked_(asked), name_(wire_name(asked.name)), key_(wire_name(asked.key))
    {
    }

    [[nodiscard]] std::uint16_t bare_size() const
    {
        return static_cast<std::uint16_t>(header_size + name_.size() + 4 + 11);
    }
    [[nodiscard]] bool has_right_mac() const { return zone_.keys.contains(asked_.key); }

    [[nodiscard]] Question question() const noexcept override
    {
        return {.name = end_of(asked_.name),
                .type = asked_.type,
                .zone_size = static_cast<std::uint8_t>(end_of("example").size()),
                .dnssec = asked_.dnssec,
                .subnet = asked_.subnet,
                .key = asked_.key.empty() ? Name{} : as_name(key_),
                .bare_size = bare_size(),
                .room = static_cast<std::uint16_t>(asked_.buffer - bare_size())};
    }
    [[nodiscard]] LookupResult result() const noexcept override { return outcome_; }
    [[nodiscard]] Existence find(Name name, std::uint16_t type) const noexcept override
    {
        const auto node = zone_.nodes.find(dotted(name));
        return !zone_.can_search             ? Existence::unknown
               : node == zone_.nodes.end()   ? Existence::no_name
               : node->second.contains(type) ? Existence::type_exists
                                             : Existence::name_exists;
    }
    [[nodiscard]] bool may_know_key(Name key) const noexcept override
    {
        return zone_.keys.contains(dotted(key));
    }
    [[nodiscard]] bool may_forward() const noexcept override { return false; }
    [[nodiscard]] int socket() const noexcept override { return 0; }
    [[nodiscard]] QueueState queue() const noexcept override { return {}; }

    Response run()
    {
        const Flow flow = resolve();
        return {flow, std::uint32_t{bare_size()} + outcome_.records_size, bare_size(),
                outcome_.records_size != 0, as_name(name_)};
    }

private:
    static Name as_name(const std::string &wire)
    {
        return {reinterpret_cast<const std::uint8_t *>(wire.data()), wire.size()};
    }
    [[nodiscard]] Name end_of(const std::string &ancestor) const
    {
        return as_name(name_).last(ancestor.size() + 2);
    }

    // Each set of records goes in whole, until one does not fit. Returns whether the first did.
    bool put(std::uint16_t first, std::uint16_t proof)
    {
        const std::uint16_t none = 0;
        for (const std::uint16_t size :
             {first, asked_.dnssec ? signature_size : none, asked_.dnssec ? proof : none}) {
            outcome_.truncated |= bare_size() + outcome_.records_size + size > asked_.buffer;
            if (!outcome_.truncated) {
                outcome_.records_size += size;
            }
        }
        return outcome_.records_size != 0;
    }

    Flow resolve()
    {
        outcome_ = {.repeatable = true, .from_zone_alone = !zone_.synthesizes};
        if (!asked_.key.empty() && !has_right_mac()) {
            outcome_.rcode = notauth;
            return {};
        }
        const Name apex = end_of("example");
        std::string encloser = asked_.name;
        while (!zone_.nodes.contains(encloser)) {
            encloser = parent_of(encloser);
        }
        if (zone_.nodes.at(encloser).contains(rrtype::ns)) {
            put(zone_.nodes.at(encloser).at(rrtype::ns), 0);
            return {.kind = ResponseClass::referral, .name = end_of(encloser)};
        }
        const bool missing = encloser != asked_.name;
        if (missing && zone_.synthesizes && asked_.name.starts_with("ip")) {
            put(16, 0);
            return {.kind = ResponseClass::response, .wildcard = true, .type = 1, .name = apex};
        }
        const auto node = zone_.nodes.find(missing ? "*." + encloser : encloser);
        if (node == zone_.nodes.end()) {
            outcome_.rcode = rcode::nxdomain;
            put(soa_size, proof_size);
            return {.kind = ResponseClass::nxdomain, .name = apex};
        }
        const auto records = node->second.find(asked_.type);
        const bool has_type = records != node->second.end();
        if (put(has_type ? records->second : soa_size, missing || !has_type ? proof_size : 0) &&
            has_type) {
            return {ResponseClass::response, missing, false, asked_.type, end_of(encloser)};
        }
        if (missing && zone_.can_search) {
            return {.kind = ResponseClass::nodata, .wildcard = true, .name = apex};
        }
        return {ResponseClass::nodata, false, !zone_.can_search, 0, end_of(asked_.name), apex};
    }

    const ModelZone &zone_;
    const Asked &asked_;
    std::string name_;
    std::string key_;
    LookupResult outcome_;
};

} // namespace

ModelServer::ModelServer(std::string_view options, bool early)
    : early_(early), compiled_(compile(options, 2)), limiter_(compiled_.limiter())
{
}

Served ModelServer::serve(const Asked &asked)
{
    ModelLookup lookup(zone, asked);
    const Lookup *offered = early_ ? &lookup : nullptr;
    Query query{.client = asked.client,
                .now = now,
                .size = lookup.bare_size(),
                .worker = asked.worker,
                .transport = asked.over_tcp ? Transport::stream : Transport::udp,
                .may_prove_itself = !asked.key.empty()};
    const Pending pending = limiter_.begin(query, offered);
    Served served;
    if (pending.is_cached) {
        const Response response = pending.cached.in_place_of(
            {.size = query.size, .bare_size = query.size, .query_name = lookup.question().name});
        served = {limiter_.finish(pending, query, &response).decision, pending.cached.rcode};
    } else if (pending.early.limited()) {
        served.decision = limiter_.finish(pending, query, nullptr).decision;
    } else {
        const Response response = lookup.run();
        query.verified_tsig = lookup.has_right_mac();
        served = {limiter_.finish(pending, query, &response, offered).decision,
                  lookup.result().rcode, true};
    }
    counters.record(served.decision, query);
    return served;
}

bool ModelServer::has_accounts_of(const ModelServer &other) const
{
    const auto own = std::as_bytes(compiled_.resources.accounts->buckets);
    const auto theirs = std::as_bytes(other.compiled_.resources.accounts->buckets);
    return std::ranges::equal(own, theirs);
}
