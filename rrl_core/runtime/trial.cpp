#include "rrl_core/runtime/trial.hpp"

#include "rrl_core/dns/slip.hpp"
#include "rrl_core/dns/type_text.hpp"

namespace xrrl {
namespace {

// No zone has this name (RFC 2606), so no flow of it is in use.
constexpr std::array<std::uint8_t, 9> new_name{7, 'i', 'n', 'v', 'a', 'l', 'i', 'd', 0};

// Every flow that classify() can give for the question.
std::vector<Trial::Candidate> flows_for(Name name, std::uint16_t asked_type)
{
    using enum ResponseClass;
    std::vector<std::uint16_t> types{asked_type, rrtype::cname};
    if (asked_type == 0 || asked_type == rrtype::any) {
        types.resize(named_types().size());
        std::ranges::transform(named_types(), types.begin(), &NamedType::number);
    }
    std::vector<Trial::Candidate> all;
    all.reserve((types.size() + 5) * (label_count(name) + 2));
    for (const std::uint16_t type : types) {
        all.push_back({{.kind = response, .type = type, .name = name},
                       "an answer of type " + type_text(type)});
    }
    all.push_back({{.kind = nodata, .name = name}, "NODATA"});
    for (unsigned labels = 0; labels <= label_count(name); ++labels) {
        const Name above = ancestor(name, labels);
        for (const std::uint16_t type : types) {
            all.push_back({{.kind = response, .wildcard = true, .type = type, .name = above},
                           "made up by a wildcard or a module"});
        }
        all.push_back({{.kind = response, .type = rrtype::dname, .name = above}, "from a DNAME"});
        all.push_back({{.kind = nodata, .wildcard = true, .name = above}, "NODATA"});
        all.push_back({{.kind = nodata, .unproven = true, .name = name, .zone = above}, "NODATA"});
        all.push_back({{.kind = nxdomain, .name = above}, "NXDOMAIN"});
        all.push_back({{.kind = referral, .name = above}, "a referral"});
    }
    return all;
}

} // namespace

std::string flow_words(const Flow &flow)
{
    const std::string name = NameText(flow.name, flow.wildcard).chars;
    if (flow.kind != ResponseClass::response) {
        return name_of(limit_of(flow.kind)) + (name.empty() ? "" : " of " + name);
    }
    return name + " " + type_text(flow.type);
}

Trial::Trial(const Query &query, const Record *example) : query_(query), query_name_(query.name)
{
    if (example != nullptr) {
        query_.size = example->query_size;
        query_.scope = example->scope;
        query_name_ = example->destination.query_name;
        candidates_ = {{example->flow, ""}};
        sizes_ = {example->response_size};
        return;
    }
    query_.name = query.name.empty() ? new_name : query.name;
    candidates_ = query.name.empty()
                      ? std::vector<Candidate>{{{.kind = ResponseClass::response, .name = new_name},
                                                "an answer"}}
                      : flows_for(query.name, query.type);
    candidates_.push_back({{.kind = ResponseClass::error}, "an error"});

    // A response of up to twice the query's size counts as small.
    const auto least =
        static_cast<std::uint32_t>(header_size + query_.name.size() + 4 + bare_opt_size);
    query_.size = least;
    sizes_ = {least, least + 1, 2 * least, 2 * least + 1, 256, 512, 800, usual_udp_size};
    std::erase_if(sizes_, [least](std::uint32_t size) { return size < least; });
    std::ranges::sort(sizes_);
}

Decision Trial::decide(const Route::Section &section, const Flow &flow,
                       std::uint32_t size) const noexcept
{
    return section.limiter.try_out(
        query_, {.flow = flow, .size = size, .bare_size = query_.size, .query_name = query_name_},
        section.commons);
}

std::optional<Trial::Limit> Trial::limit_for(const Route &route, bool dry_run, const Flow &flow,
                                             std::uint32_t size) const
{
    for (const Route::Section &section : route.sections) {
        const Policy &policy = section.compiled.policy;
        if (const Decision decision =
                policy.dry_run == dry_run ? decide(section, flow, size) : Decision{};
            decision.limited()) {
            const Reason reason = decision.reason;
            return Limit{
                .reason = reason,
                .option = policy.set_by[static_cast<std::size_t>(reason)],
                .network = Network::around(query_.client, decision.prefix_length),
                .slips = policy.slip != 0 && !only_drops(reason),
                .has_credit = section.commons.retry_credit != 0 && yields_to_credit(reason),
                .drops = policy.slip > 1 && !policy.recommended,
                .flow = reason <= Reason::error
                            ? flow_words(as_counted(flow, query_name_, decision.counted_by))
                            : ""};
        }
    }
    return std::nullopt;
}

Trial::Outcome Trial::outcome(const Route &route, bool dry_run) const
{
    Outcome outcome;
    bool is_always = true;
    // The first size at which some response is limited, though it passes when shorter.
    std::size_t too_long = sizes_.size();
    std::optional<Limit> by_size;
    for (const auto &[flow, words] : candidates_) {
        for (std::size_t step = 0; step < sizes_.size(); ++step) {
            const std::optional<Limit> limit = limit_for(route, dry_run, flow, sizes_[step]);
            is_always &= limit.has_value();
            if (limit && step == 0) {
                outcome.always = limit;
                outcome.only_if.emplace(words, *limit);
            } else if (limit && step < too_long && !outcome.only_if.contains(words)) {
                too_long = step;
                by_size = limit;
            }
        }
    }
    if (is_always) {
        return {outcome.always, {}};
    }
    if (by_size) {
        outcome.only_if.emplace(too_long == 1 ? "longer than its query"
                                              : "longer than about " +
                                                    std::to_string(sizes_[too_long - 1]) + " bytes",
                                *by_size);
    }
    return {std::nullopt, std::move(outcome.only_if)};
}

bool Trial::needs_credit(const Route &route) const
{
    return std::ranges::any_of(route.sections, [this](const Route::Section &section) {
        return !section.compiled.policy.dry_run &&
               std::ranges::any_of(candidates_, [&](const Candidate &candidate) {
                   return decide(section, candidate.flow, sizes_.back()).waiver == Waiver::credited;
               });
    });
}

} // namespace xrrl
