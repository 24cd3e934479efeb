#include "rrl_core/runtime/status_file.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/files.hpp"

#include <dirent.h>
#include <filesystem>
#include <fstream>
#include <utility>

namespace xrrl {
namespace {

// node_exporter reads every .prom file of a folder, and keeps only one of two equal series.
bool has_sibling(const std::filesystem::path &own)
{
    constexpr std::string_view mark = "# HELP xrrl_status_timestamp_seconds";
    // A directory_iterator would end the process if memory were short.
    const std::filesystem::path folder = own.has_parent_path() ? own.parent_path() : ".";
    const std::unique_ptr<DIR, int (*)(DIR *)> entries(
        own.extension() == ".prom" ? opendir(folder.c_str()) : nullptr, closedir);
    for (int left = 1000; entries && left > 0; --left) {
        // NOLINTNEXTLINE(concurrency-mt-unsafe): only this thread has the stream.
        const dirent *entry = readdir(entries.get());
        if (entry == nullptr) {
            break;
        }
        const std::filesystem::path path = folder / entry->d_name;
        std::error_code ignored;
        if (std::string start(mark.size(), ' ');
            path.extension() == ".prom" && path.filename() != own.filename() &&
            is_regular_file(path, ignored) && std::ifstream(path).read(start.data(), mark.size()) &&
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
        if (!std::exchange(failure_, "").empty()) {
            host.log(Severity::info, "status-file " + printable(path_) + ": written again");
        }
    } catch (const InputError &error) {
        if (std::exchange(failure_, error.what()) != error.what()) {
            host.log(Severity::error, std::string("status-file ") + error.what() +
                                          "; it is not written, but limiting goes on");
        }
    }
}

} // namespace xrrl
