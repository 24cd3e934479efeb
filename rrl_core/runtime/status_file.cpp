#include "rrl_core/runtime/status_file.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"

#include <filesystem>
#include <fstream>
#include <utility>

namespace xrrl {
namespace {

// node_exporter reads every .prom file of a folder, and keeps only one of two equal series.
bool has_sibling(const std::filesystem::path &own)
{
    constexpr std::string_view mark = "# HELP xrrl_status_timestamp_seconds";
    std::error_code error;
    std::filesystem::directory_iterator entry(std::filesystem::absolute(own, error).parent_path(),
                                              error);
    for (int left = 1000; own.extension() == ".prom" && entry != end(entry) && left > 0;
         entry.increment(error), --left) {
        const std::filesystem::path &path = entry->path();
        if (std::string start(mark.size(), ' ');
            path.extension() == ".prom" && path.filename() != own.filename() &&
            entry->is_regular_file(error) && std::ifstream(path).read(start.data(), mark.size()) &&
            start == mark) {
            return true;
        }
    }
    return false;
}

} // namespace

void StatusFile::write(std::span<const Metric> metrics, Millis now, const Host &host)
{
    constexpr Millis interval = 2 * one_second;
    // From the last due time, so that late calls do not stretch the interval.
    due_ = (now < due_ + interval / 2 ? due_ : now) + interval;
    if (label_.empty() && has_sibling(path_)) {
        label_ = printable(std::filesystem::path(path_).filename().string());
    }
    try {
        replace_file(path_, to_prometheus(metrics, label_));
        if (std::exchange(failing_, false)) {
            host.log(Severity::info, "status-file " + printable(path_) + ": written again");
        }
    } catch (const InputError &error) {
        if (!std::exchange(failing_, true)) {
            host.log(Severity::error, std::string("status-file ") + error.what() +
                                          "; it is not written, but limiting goes on");
        }
    }
}

} // namespace xrrl
