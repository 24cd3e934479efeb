// A server's metrics at one moment.
#pragma once

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

namespace xrrl {

struct Sample {
    std::string name;
    std::map<std::string, std::string> labels;
    double value = 0;

    // Printable; empty if there is no such label.
    [[nodiscard]] std::string label(const std::string &key) const;
};

struct Snapshot {
    // Throws InputError, with the line, for anything but a status file.
    static Snapshot parse(std::string_view text, std::string_view path);
    // From the socket's reply. Throws what the JSON library does.
    static Snapshot of(const nlohmann::ordered_json &metrics);

    // Unix time in seconds.
    double written = 0;
    std::vector<Sample> samples;
};

} // namespace xrrl
