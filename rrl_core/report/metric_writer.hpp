// Prometheus's text format.
#pragma once

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace xrrl {

class MetricWriter {
public:
    using Labels = std::vector<std::pair<const char *, std::string_view>>;

    explicit MetricWriter(std::string_view file) : file_(file) {}

    void metric(std::string name, const char *type, const char *help)
    {
        std::ranges::replace(name, '-', '_');
        name_ = "xrrl_" + name;
        text += "# HELP " + name_ + " " + help + "\n# TYPE " + name_ + " " + type + "\n";
    }

    void sample(Labels labels, const std::string &value)
    {
        if (!file_.empty()) {
            labels.emplace_back("status_file", file_);
        }
        text += name_;
        char separator = '{';
        for (const auto &[label, content] : labels) {
            // Labels arrive printable, so there is no line end to escape.
            text += separator + std::string(label) + "=\"" + escaped(content) + '"';
            separator = ',';
        }
        text += (!labels.empty() ? "} " : " ") + value + "\n";
    }

    std::string text;

private:
    std::string_view file_;
    std::string name_;
};

// With printf's %f, the decimal point would follow the host's locale.
inline std::string thousandths(std::uint64_t value)
{
    return std::to_string(value / 1000) + "." + std::to_string(value % 1000 + 1000).substr(1);
}

} // namespace xrrl
