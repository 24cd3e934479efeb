// Several capture files as one stream of exchanges.
#pragma once

#include "tools/capture/dissector.hpp"

namespace xrrl {

struct CaptureOptions {
    static constexpr std::size_t max_files = 500;

    std::vector<std::string> paths;
    std::vector<std::uint16_t> ports{53};
    // Addresses or subnets. Empty to tell the servers from the traffic.
    std::vector<std::string> servers;
};

struct CaptureSummary {
    CaptureCounts counts;
    // All that makes the result less than it seems. They have been printed.
    std::vector<std::string> warnings;
};

// Merges the files by time, so their order does not matter. Throws InputError.
CaptureSummary read_captures(const CaptureOptions &options, const Dissector::Sink &sink);

} // namespace xrrl
