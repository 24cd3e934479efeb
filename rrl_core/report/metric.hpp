// A metric, and its two written forms.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace xrrl {

// All texts are printable.
struct Metric {
    using Labels = std::vector<std::pair<const char *, std::string>>;
    struct Sample {
        Labels labels;
        // A decimal number.
        std::string value;
    };

    // A counter's name ends in _total, and all others are gauges.
    std::string name;
    const char *help;
    std::vector<Sample> samples{};
};

// `file` is a label on every series, unless it is empty.
std::string to_prometheus(std::span<const Metric> metrics, const std::string &file = {});
// An object with a list of samples for each name.
std::string to_json(std::span<const Metric> metrics);

} // namespace xrrl
