#include "rrl_core/runtime/whitelist_file.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/system.hpp"

#include <set>
#include <sys/stat.h>
#include <utility>

namespace xrrl {
namespace {

// A file changed more recently may be half written, or change again within its timestamp's tick.
constexpr Millis settle_time = 200;
constexpr std::uint32_t no_line = 0;

} // namespace

WhitelistFile::WhitelistFile(std::string path, TranslationPrefix translation, const Host &host)
    : path_(std::move(path)), translation_(translation)
{
    reread(host);
}

void WhitelistFile::refresh(const Host &host, bool at_once)
{
    // Stays zero for a missing file, which is one more state to notice once.
    struct stat status {};
    stat(path_.c_str(), &status);
    const Fingerprint fingerprint{static_cast<std::int64_t>(status.st_dev),
                                  static_cast<std::int64_t>(status.st_ino), status.st_size,
                                  status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    if (fingerprint == settled_) {
        return;
    }
    const auto changed_at =
        static_cast<Millis>(status.st_ctim.tv_sec * 1000 + status.st_ctim.tv_nsec / 1'000'000);
    const bool settled = unix_now() - changed_at >= settle_time;
    waited_ = !settled && !at_once && !waited_;
    if (waited_) {
        return;
    }
    reread(host);
    settled_ = settled ? std::optional(fingerprint) : std::nullopt;
}

void WhitelistFile::reread(const Host &host)
{
    ParsedWhitelist list = read_whitelist(path_);
    list.ranges = translation_.original(std::move(list.ranges));
    const bool had_errors = std::exchange(errors_, list.errors) != 0;
    if (std::exchange(first_error_, list.first_error) != first_error_ && list.errors != 0) {
        const std::string more =
            list.errors > 1 ? "; " + counted(list.errors - 1, "more bad line") : "";
        const std::string good = "; using the " + counted(list.ranges.size(), "good line");
        host.log(Severity::error,
                 first_error_ + more +
                     (ranges_.empty()
                          ? list.ranges.empty() ? "; limiting goes on without the list" : good
                      : list.ranges.empty() ? "; keeping the previous list"
                                            : good + ", and keeping the previous list"));
    }
    // A bad line may be one that was in force, so nothing goes until the file is whole.
    if (list.errors != 0) {
        const std::set<AddressRange> listed(list.ranges.begin(), list.ranges.end());
        std::ranges::copy_if(
            ranges_, std::back_inserter(list.ranges),
            [&listed](const AddressRange &range) { return !listed.contains(range); });
        list.lines.resize(list.ranges.size(), no_line);
    }
    if (std::exchange(warnings_, list.warnings) != list.warnings) {
        for (const std::string &warning : list.warnings) {
            host.log(Severity::warning, warning);
        }
    }
    std::unique_ptr<const AddressSet> other = std::make_unique<AddressSet>(list.ranges);
    ranges_ = std::move(list.ranges);
    lines_ = std::move(list.lines);
    if (current_ && *other == *current_ && (!had_errors || errors_ != 0)) {
        return;
    }
    current_.swap(other);
    live_.store(current_.get(), std::memory_order_release);
    if (other) {
        host.wait_for_readers();
        host.log(Severity::info, "whitelist-file " + printable(path_) + ": " +
                                     std::to_string(ranges_.size()) + " entries");
    }
}

std::optional<std::string> WhitelistFile::entry_for(Address client) const
{
    const auto found = std::ranges::find_if(
        ranges_, [client](const AddressRange &range) { return range.contains(client); });
    if (found == ranges_.end()) {
        return std::nullopt;
    }
    const std::uint32_t line = lines_[static_cast<std::size_t>(found - ranges_.begin())];
    return to_string(*found) + " in " + printable(path_) +
           (line != no_line ? ", line " + std::to_string(line) : ", before that had a bad line");
}

WhitelistStatus WhitelistFile::status() const
{
    return {.path = printable(path_),
            .entries = ranges_.size(),
            .errors = errors_,
            .first_error = first_error_};
}

} // namespace xrrl
