#include "tools/monitor/snapshot.hpp"

#include "rrl_core/base/basics.hpp"
#include "rrl_core/base/text.hpp"

#include <nlohmann/json.hpp>

namespace xrrl {
namespace {

constexpr const char *timestamp = "xrrl_status_timestamp_seconds";
// The range of a counter. It also keeps NaN and infinity out.
constexpr double largest = 2e19;

// Takes `key="value"` off the front of `rest`.
bool take_label(std::string_view &rest, Sample &sample)
{
    const std::size_t opening = rest.find("=\"");
    if (opening == std::string_view::npos) {
        return false;
    }
    std::string &value = sample.labels[std::string(rest.substr(0, opening))];
    for (std::size_t at = opening + 2; at < rest.size(); ++at) {
        if (rest[at] == '"') {
            rest.remove_prefix(at + 1);
            return true;
        }
        at += rest[at] == '\\' && at + 1 < rest.size() ? 1U : 0U;
        value += rest[at];
    }
    return false;
}

std::optional<Sample> parse_sample(std::string_view rest)
{
    Sample sample{std::string(rest.substr(0, rest.find_first_of("{ ")))};
    rest.remove_prefix(sample.name.size());
    while (rest.starts_with('{') || rest.starts_with(',')) {
        rest.remove_prefix(1);
        if (!take_label(rest, sample)) {
            return std::nullopt;
        }
    }
    rest.remove_prefix(rest.starts_with('}') ? 1 : 0);
    sample.value = parse_number<double>(trimmed(rest)).value_or(-1);
    return sample.value >= 0 && sample.value < largest ? std::optional(sample) : std::nullopt;
}

} // namespace

std::string Sample::label(const std::string &key) const
{
    const auto found = labels.find(key);
    return found != labels.end() ? printable(found->second) : "";
}

Snapshot Snapshot::parse(std::string_view text, std::string_view path)
{
    Snapshot snapshot;
    for (std::size_t number = 1; !text.empty(); ++number) {
        const std::string_view line = trimmed(take_line(text));
        if (line.empty() || line.starts_with('#')) {
            continue;
        }
        std::optional<Sample> sample = parse_sample(line);
        if (!sample) {
            throw InputError(place_prefix(path, number) + in_quotes(line) +
                             " is no line of a status file");
        }
        if (sample->name == timestamp) {
            snapshot.written = sample->value;
        }
        snapshot.samples.push_back(std::move(*sample));
    }
    if (snapshot.written == 0) {
        throw InputError(printable(path) + ": not a status-file of xrrl; it has no timestamp");
    }
    return snapshot;
}

Snapshot Snapshot::of(const nlohmann::ordered_json &metrics)
{
    const auto value_of = [](const auto &sample) {
        return std::clamp(sample.at("value").template get<double>(), 0.0, largest);
    };
    Snapshot snapshot{.written = value_of(metrics.at(timestamp).at(0))};
    for (const auto &metric : metrics.items()) {
        for (const auto &sample : metric.value()) {
            Sample &own = snapshot.samples.emplace_back(Sample{metric.key(), {}, value_of(sample)});
            for (const auto &label : sample.at("labels").items()) {
                own.labels[label.key()] =
                    label.value().is_null() ? "" : label.value().get<std::string>();
            }
        }
    }
    return snapshot;
}

} // namespace xrrl
