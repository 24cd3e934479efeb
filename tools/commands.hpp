// The subcommands. Each prints its result, and throws InputError for bad input.
#pragma once

#include "tools/capture/captures.hpp"

namespace xrrl {

struct ReplayOptions {
    CaptureOptions capture;
    std::string knot_conf;
    std::string id;
    std::vector<std::string> settings;
    bool json = false;
};
void replay(const ReplayOptions &options);

struct SuggestOptions {
    CaptureOptions capture;
    std::vector<std::string> settings;
    double allowed_percent = 0;
    double headroom = 2;
};
void suggest(const SuggestOptions &options);

struct ConvertOptions {
    std::string path;
    // Empty to guess.
    std::string format;
    // Where whitelists go if they are to be files.
    std::string whitelist_folder;
};
void convert(const ConvertOptions &options);

struct WhyOptions {
    // An address, a network or a zone.
    std::string subject;
    std::string name;
    // Empty to find it.
    std::string socket;
    bool json = false;
};
void why(const WhyOptions &options);

struct TopOptions {
    // A status file. Without one, the socket is asked.
    std::string path;
    std::string socket;
    bool once = false;
    bool json = false;
};
void top(const TopOptions &options);

struct FleetOptions {
    std::vector<std::string> urls;
    std::string name = "default";
    std::string password_file;
    std::string ca_file;
};
void fleet(const FleetOptions &options);

} // namespace xrrl
