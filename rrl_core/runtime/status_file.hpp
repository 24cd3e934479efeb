// status-file: writes the metrics of a board to disk now and then.
#pragma once

#include "rrl_core/report/metrics.hpp"
#include "rrl_core/system/host.hpp"

namespace xrrl {

class StatusFile {
public:
    explicit StatusFile(std::string path) : path_(std::move(path)) {}

    [[nodiscard]] bool is_due(Millis now) const noexcept { return now >= due_; }
    // One thread at a time. A failure is logged once, and again after a success or another cause.
    void write(std::span<const Metric> metrics, Millis now, const Host &host);

    [[nodiscard]] const std::string &path() const noexcept { return path_; }

    Board board;

private:
    std::string path_;
    // Empty until another status file is seen in the same folder.
    std::string label_;
    Millis due_ = 0;
    // The text is empty while the file can be written.
    std::string failure_;
};

} // namespace xrrl
