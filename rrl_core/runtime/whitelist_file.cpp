#include "rrl_core/runtime/whitelist_file.hpp"

#include "rrl_core/base/text.hpp"
#include "rrl_core/system/system.hpp"

#include <sys/stat.h>
#include <utility>

namespace xrrl {
namespace {

// A file changed more recently may be half written, or change again within its timestamp's tick.
constexpr Millis settle_time = 200;
constexpr std::uint32_t no_line = 0;

// A bad line may be one that was in force, so nothing goes until the file is whole.
void add_missing(const std::vector<AddressRange> &previous, ParsedWhitelist &list)
{
    std::vector<AddressRange> listed = list.ranges;
    std::sort(listed.begin(), listed.end());
    std::ranges::copy_if(previous, std::back_inserter(list.ranges), [&](const AddressRange &range) {
        return !std::binary_search(listed.begin(), listed.end(), range);
    });
    list.lines.resize(list.ranges.size(), no_line);
}

} // namespace

WhitelistFile::WhitelistFile(std::string path, TranslationPrefix translation, const Host &host)
    : path_(std::move(path)), translation_(translation)
{
    refresh(host, true);
}

void WhitelistFile::refresh(const Host &host, bool at_once)
{
    // Stays zero for a missing file, which is one more state to notice once.
    struct stat status {};
    stat(path_.c_str(), &status);
    const Fingerprint fingerprint{static_cast<std::int64_t>(status.st_dev),
                                  static_cast<std::int64_t>(status.st_ino), status.st_size,
                                  status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    if (may_try_again_.exchange(false) && is_unread_) {
        settled_.reset();
    }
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
    try {
        adopt(read_whitelist(path_), host);
    } catch (const std::bad_alloc &error) {
        adopt(unreadable_whitelist(printable(path_) + ": " + cause_of(error)), host);
    }
    settled_ = settled ? std::optional(fingerprint) : std::nullopt;
}

// Where this throws, nothing has changed or been logged.
void WhitelistFile::adopt(ParsedWhitelist list, const Host &host)
{
    std::vector<std::pair<Severity, std::string>> news;
    if (list.errors != 0 && list.first_error != first_error_) {
        const std::string more =
            list.errors > 1 ? "; " + counted(list.errors - 1, "more bad line") : "";
        const std::string good = "; using the " + counted(list.ranges.size(), "good line");
        news.emplace_back(
            Severity::error,
            list.first_error + more +
                (ranges_.empty()
                     ? list.ranges.empty() ? "; limiting goes on without the list" : good
                 : list.ranges.empty() ? "; keeping the previous list"
                                       : good + ", and keeping the previous list"));
    }
    if (list.warnings != warnings_) {
        for (const std::string &warning : list.warnings) {
            news.emplace_back(Severity::warning, warning);
        }
    }

    std::unique_ptr<const AddressSet> other;
    if (list.errors == 0 || !list.ranges.empty()) {
        list.ranges = translation_.original(std::move(list.ranges));
        if (list.errors != 0) {
            add_missing(ranges_, list);
        }
        other = std::make_unique<AddressSet>(list.ranges);
        if (*other == *current_) {
            other.reset();
        }
        if (has_been_read_ && (other || (errors_ != 0 && list.errors == 0))) {
            news.emplace_back(Severity::info, "whitelist-file " + printable(path_) + ": " +
                                                  std::to_string(list.ranges.size()) + " entries");
        }
        ranges_ = std::move(list.ranges);
        lines_ = std::move(list.lines);
    }
    errors_ = list.errors;
    first_error_ = std::move(list.first_error);
    warnings_ = std::move(list.warnings);
    is_unread_ = list.is_unread;
    if (other) {
        current_.swap(other);
        live_.store(current_.get(), std::memory_order_release);
        if (has_been_read_) {
            host.wait_for_readers();
        }
    }
    has_been_read_ = true;
    for (const auto &[severity, line] : news) {
        host.log(severity, line);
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
