// Writes JSON. The module must not bring a JSON library into its host.
#pragma once

#include "rrl_core/base/text.hpp"

namespace xrrl {

// One value, as text.
struct Json {
    using Members = std::initializer_list<std::pair<const char *, Json>>;

    Json() = default;
    // NOLINTBEGIN(*-explicit-*): an object's members are written as plain values.
    Json(bool value) : text(value ? "true" : "false") {}
    Json(std::integral auto value) : text(std::to_string(value)) {}
    Json(const char *value) : Json(std::string(value)) {}
    // Empty text is null.
    Json(const std::string &value)
        : text(value.empty() ? "null" : '"' + escaped(printable(value)) + '"')
    {
    }
    template <class Value>
    Json(const std::optional<Value> &value) : text(value ? Json(*value).text : "null")
    {
    }
    // NOLINTEND(*-explicit-*)

    static Json raw(std::string text)
    {
        Json json;
        json.text = std::move(text);
        return json;
    }
    // The members are pairs of a key and a value.
    template <class Pairs = Members>
    static Json object(const Pairs &members)
    {
        return joined('{', members, '}', [](const auto &member) {
            return raw(Json(member.first).text + ": " + Json(member.second).text);
        });
    }
    static Json array(const auto &items, const auto &json_of)
    {
        return joined('[', items, ']', json_of);
    }

    std::string text = "null";

private:
    static Json joined(char opening, const auto &items, char closing, const auto &json_of)
    {
        std::string text;
        for (const auto &item : items) {
            text += (text.empty() ? "" : ", ") + Json(json_of(item)).text;
        }
        return raw(opening + text + closing);
    }
};

} // namespace xrrl
