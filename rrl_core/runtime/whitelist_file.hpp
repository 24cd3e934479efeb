// whitelist-file: reading it, and following its changes.
#pragma once

#include "rrl_core/limiter/whitelist.hpp"
#include "rrl_core/system/host.hpp"

#include <memory>

namespace xrrl {

struct ParsedWhitelist {
    std::vector<AddressRange> ranges;
    // The first few, each with its file and line.
    std::vector<std::string> warnings;
};

// One entry a line, which a label, further columns or a comment may follow. Both throw InputError
// with the file and line.
ParsedWhitelist parse_whitelist(std::string_view text, std::string_view path);
ParsedWhitelist read_whitelist(const std::string &path);

class WhitelistFile {
public:
    // A file that cannot be read gives an empty list; the first refresh() says why.
    explicit WhitelistFile(std::string path);

    [[nodiscard]] const LiveAddressSet &live() const noexcept { return live_; }

    // One thread at a time. A bad file leaves the list as it was and is logged once.
    void refresh(const Host &host, bool at_once);

private:
    using Fingerprint = std::array<std::int64_t, 5>;

    void reread(const Host &host);

    std::string path_;
    std::unique_ptr<const AddressSet> current_;
    LiveAddressSet live_;
    std::optional<Fingerprint> settled_;
    bool waited_ = false;
    std::string last_error_;
    std::vector<std::string> last_warnings_;
};

} // namespace xrrl
