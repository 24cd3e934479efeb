// Words an Explanation for scripts. The keys are a promise to users.
#include "rrl_core/dns/type_text.hpp"
#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

Json json_of(Network network)
{
    return network.length != 0 ? NetworkText(network).chars : "";
}

Json json_of(Option option)
{
    return std::string(spec_of(option).name);
}

Json type_json(std::uint16_t type)
{
    return type != 0 ? type_text(type) : "";
}

Json budget_json(const Explanation::NamedBudget &named)
{
    const Budget &budget = named.budget;
    return Json::object({{"option", json_of(named.option)},
                         {"limit", name_of(budget.limit)},
                         {"network", json_of(budget.network)},
                         {"flow", named.flow},
                         {"left", budget.left},
                         {"capacity", budget.capacity},
                         {"rate", budget.rate}});
}

Json section_json(const Explanation::Section &section)
{
    return Json::object({{"name", section.name},
                         {"global", section.is_global},
                         {"override", section.overrides},
                         {"dry_run", section.dry_run},
                         {"policy", section.policy},
                         {"whitelisted_by", section.whitelisted_by},
                         {"budgets", Json::array(section.budgets, budget_json)}});
}

Json history_json(const Explanation &facts)
{
    const auto unix_seconds = [&facts](Millis time) {
        return Json::raw(thousandths(facts.now.unix_time_of(time)));
    };
    const auto client_json = [](const auto *client) {
        return Json::object({{"network", json_of(client->thing)}, {"limited", client->count()}});
    };
    std::vector<Json> all;
    for (const History::Entry *entry : facts.history) {
        for (const auto &episode : entry->episodes) {
            const bool is_latest = episode == entry->episodes[0];
            all.push_back(Json::object(
                {{"dry_run", entry->subject.dry_run},
                 {"network", json_of(entry->subject.network)},
                 {"option", json_of(episode->option)},
                 {"limit", name_of(episode->limit)},
                 {"name", episode->name},
                 {"type", type_json(episode->type)},
                 {"start", unix_seconds(episode->first)},
                 {"end", unix_seconds(episode->last)},
                 {"slipped", episode->slipped},
                 {"dropped", episode->dropped},
                 {"times", entry->times},
                 {"loudest",
                  Json::array(entry->clients.top(is_latest ? Explanation::loudest_shown : 0),
                              client_json)}}));
        }
    }
    return Json::array(all, std::identity{});
}

} // namespace

Json to_json(const Explanation &facts)
{
    const Trial::Limit *limit = facts.certain_limit();
    const auto condition_json = [](const auto &condition) {
        return Json::object({{"response", condition.first},
                             {"option", json_of(condition.second.option)},
                             {"network", json_of(condition.second.network)}});
    };
    return Json::object(
        {{"address", facts.client ? NetworkText(*facts.client).chars : ""},
         {"limited", facts.enforced.always.has_value()},
         {"limited_if", Json::array(facts.enforced.only_if, condition_json)},
         {"would_be_limited", facts.dry_run.always.has_value()},
         {"would_be_limited_if", Json::array(facts.dry_run.only_if, condition_json)},
         {"option", limit != nullptr ? json_of(limit->option) : Json()},
         {"network", limit != nullptr ? json_of(limit->network) : Json()},
         {"whitelisted", facts.is_whitelisted()},
         {"known", facts.seconds_since_stream.has_value()},
         {"seconds_since_tcp", facts.seconds_since_stream},
         {"retries", facts.has_credit()},
         {"credit_bytes", facts.credit ? Json(facts.credit->bytes) : Json()},
         {"name", facts.name},
         {"type", type_json(facts.type)},
         {"zone", facts.zone},
         {"zone_overloaded", facts.is_overloaded},
         {"sections", Json::array(facts.sections, section_json)},
         {"history", history_json(facts)},
         {"history_since", Json::raw(thousandths(facts.now.unix_time_of(facts.history_since)))},
         {"history_complete", !facts.has_forgotten},
         {"advice", advice_for(facts)},
         {"text", Json::array(to_lines(facts), std::identity{})}});
}

} // namespace xrrl
