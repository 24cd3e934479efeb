// Words an Explanation for scripts. The keys are a promise to users.
#include "rrl_core/base/text.hpp"
#include "rrl_core/report/metric_writer.hpp"
#include "rrl_core/runtime/explanation.hpp"

namespace xrrl {
namespace {

// One value as text. The module must not bring a JSON library into its host.
struct Json {
    // NOLINTBEGIN(*-explicit-*): an object's members are written as plain values.
    Json(bool value) : text(value ? "true" : "false") {}
    Json(std::integral auto value) : text(std::to_string(value)) {}
    Json(const char *value) : Json(std::string(value)) {}
    // Empty text is null.
    Json(const std::string &value)
        : text(value.empty() ? "null" : '"' + escaped(printable(value)) + '"')
    {
    }
    Json(Network value) : Json(value.length != 0 ? NetworkText(value).chars : "") {}
    Json(Option value) : Json(std::string(spec_of(value).name)) {}
    template <class Value>
    Json(const std::optional<Value> &value) : text(value ? Json(*value).text : "null")
    {
    }
    // NOLINTEND(*-explicit-*)

    static Json raw(std::string text)
    {
        Json json(false);
        json.text = std::move(text);
        return json;
    }

    std::string text;
};

Json object(std::initializer_list<std::pair<const char *, Json>> members)
{
    std::string text;
    for (const auto &[key, value] : members) {
        text += (text.empty() ? "\"" : ", \"") + (key + ("\": " + value.text));
    }
    return Json::raw("{" + text + "}");
}

Json array(const auto &items, const auto &json_of)
{
    std::string text;
    for (const auto &item : items) {
        text += (text.empty() ? "" : ", ") + json_of(item).text;
    }
    return Json::raw("[" + text + "]");
}

Json unix_seconds(Millis time)
{
    return Json::raw(thousandths(time));
}

Json budget_json(const Explanation::NamedBudget &named)
{
    const Budget &budget = named.budget;
    return object({{"option", named.option},
                   {"limit", name_of(budget.limit)},
                   {"network", budget.network},
                   {"flow", named.flow},
                   {"left", budget.left},
                   {"capacity", budget.capacity},
                   {"rate", budget.rate}});
}

Json section_json(const Explanation::Section &section)
{
    return object({{"name", section.name},
                   {"global", section.is_global},
                   {"override", section.overrides},
                   {"dry_run", section.dry_run},
                   {"whitelisted_by", section.whitelisted_by},
                   {"budgets", array(section.budgets, budget_json)}});
}

Json limiting_json(const Explanation::Limiting &limiting)
{
    return object({{"dry_run", limiting.dry_run},
                   {"network", limiting.network},
                   {"option", limiting.option},
                   {"limit", name_of(limiting.limit)},
                   {"name", limiting.name},
                   {"type", limiting.type != 0 ? type_text(limiting.type) : ""},
                   {"start", unix_seconds(limiting.start)},
                   {"end", unix_seconds(limiting.end)},
                   {"slipped", limiting.slipped},
                   {"dropped", limiting.dropped},
                   {"times", limiting.times}});
}

} // namespace

std::string to_json(const Explanation &facts)
{
    const Explanation::Limiting *now = facts.present();
    const Json null("");
    return object({{"address", NetworkText(facts.client).chars},
                   {"limited", now != nullptr && !now->dry_run},
                   {"would_be_limited", now != nullptr && now->dry_run},
                   {"option", now != nullptr ? Json(now->option) : null},
                   {"network", now != nullptr ? Json(now->refused) : null},
                   {"whitelisted", facts.is_whitelisted()},
                   {"known", facts.seconds_since_stream.has_value()},
                   {"seconds_since_tcp", facts.seconds_since_stream},
                   {"retries", facts.retries()},
                   {"credit_bytes", facts.credit ? Json(facts.credit->bytes) : null},
                   {"name", facts.name},
                   {"zone", facts.zone},
                   {"zone_overloaded", facts.is_overloaded},
                   {"sections", array(facts.sections, section_json)},
                   {"history", array(facts.history, limiting_json)},
                   {"history_since", unix_seconds(facts.history_since)},
                   {"history_complete", !facts.has_forgotten},
                   {"advice", advice_for(facts)}})
               .text +
           "\n";
}

} // namespace xrrl
