#include "rrl_core/report/metric.hpp"

#include "rrl_core/report/json.hpp"

namespace xrrl {

std::string to_prometheus(std::span<const Metric> metrics, const std::string &file)
{
    std::string text;
    for (const auto &[name, help, samples] : metrics) {
        text += "# HELP " + name + " " + help;
        text += "\n# TYPE " + name + (name.ends_with("_total") ? " counter\n" : " gauge\n");
        for (Metric::Sample sample : samples) {
            if (!file.empty()) {
                sample.labels.emplace_back("status_file", file);
            }
            text += name;
            char separator = '{';
            for (const auto &[label, content] : sample.labels) {
                text += separator + std::string(label) + "=\"" + escaped(content) + '"';
                separator = ',';
            }
            text += (sample.labels.empty() ? " " : "} ") + sample.value + "\n";
        }
    }
    return text;
}

std::string to_json(std::span<const Metric> metrics)
{
    std::vector<std::pair<std::string, Json>> members;
    for (const Metric &metric : metrics) {
        members.emplace_back(metric.name, Json::array(metric.samples, [](const auto &sample) {
                                 return Json::object({{"labels", Json::object(sample.labels)},
                                                      {"value", Json::raw(sample.value)}});
                             }));
    }
    return Json::object(members).text + "\n";
}

} // namespace xrrl
