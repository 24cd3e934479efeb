#include "rrl_core/runtime/whitelist_file.hpp"

#include "rrl_core/runtime/files.hpp"
#include "rrl_core/runtime/system.hpp"
#include "rrl_core/text.hpp"

#include <sys/stat.h>

namespace xrrl {
namespace {

constexpr std::size_t max_file_size = 64 << 20;
// A file changed more recently may be half written, or change again within its timestamp's tick.
constexpr Millis settle_time = 200;

} // namespace

std::vector<AddressRange> parse_whitelist(std::string_view text, std::string_view path)
{
    std::vector<AddressRange> ranges;
    for (std::size_t number = 1; !text.empty(); ++number) {
        const std::string_view line = take_line(text);
        const std::string_view entry = trimmed(line.substr(0, line.find('#')));
        try {
            if (!entry.empty()) {
                ranges.push_back(AddressRange::parse(entry));
            }
        } catch (const InputError &error) {
            throw InputError(place_prefix(path, number) + error.what());
        }
    }
    return ranges;
}

std::vector<AddressRange> read_whitelist(const std::string &path)
{
    try {
        return parse_whitelist(read_text_file(path, max_file_size), path);
    } catch (const InputError &error) {
        throw InputError(std::string("whitelist-file ") + error.what());
    }
}

WhitelistFile::WhitelistFile(std::string path) : path_(std::move(path))
{
    try {
        current_ = std::make_unique<AddressSet>(read_whitelist(path_));
    } catch (const InputError &) {
        current_ = std::make_unique<AddressSet>();
    }
    live_.store(current_.get(), std::memory_order_release);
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
    std::vector<AddressRange> ranges;
    try {
        ranges = read_whitelist(path_);
    } catch (const InputError &error) {
        if (last_error_ != error.what()) {
            last_error_ = error.what();
            host.log(Severity::error, last_error_ + "; keeping the previous list");
        }
        return;
    }
    const std::string report =
        "whitelist-file " + printable(path_) + ": " + std::to_string(ranges.size()) + " entries";
    std::unique_ptr<const AddressSet> other = std::make_unique<AddressSet>(std::move(ranges));
    if (*other == *current_ && last_error_.empty()) {
        return;
    }
    last_error_.clear();
    current_.swap(other);
    live_.store(current_.get(), std::memory_order_release);
    host.wait_for_readers();
    host.log(Severity::info, report);
}

} // namespace xrrl
