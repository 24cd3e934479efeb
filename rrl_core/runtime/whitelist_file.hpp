// whitelist-file: keeps its list in force, and follows its changes.
#pragma once

#include "rrl_core/dns/translation.hpp"
#include "rrl_core/limiter/whitelist.hpp"
#include "rrl_core/report/metrics.hpp"
#include "rrl_core/runtime/whitelist_parser.hpp"
#include "rrl_core/system/host.hpp"

#include <memory>

namespace xrrl {

// All but live() is for one thread at a time.
class WhitelistFile {
public:
    // A list of exemptions must never keep a server from starting. So this takes the good lines, or
    // none if the file cannot be read, and logs the error.
    WhitelistFile(std::string path, TranslationPrefix translation, const Host &host);

    [[nodiscard]] const LiveAddressSet &live() const noexcept { return live_; }

    // A bad file is logged once. It adds its good lines, and removes nothing.
    void refresh(const Host &host, bool at_once);

    // The first entry in force that holds the client, with its file and line.
    [[nodiscard]] std::optional<std::string> entry_for(Address client) const;
    [[nodiscard]] WhitelistStatus status() const;

private:
    using Fingerprint = std::array<std::int64_t, 5>;

    void reread(const Host &host);

    std::string path_;
    TranslationPrefix translation_;
    std::optional<Fingerprint> settled_;
    bool waited_ = false;

    // The list in force.
    std::unique_ptr<const AddressSet> current_;
    LiveAddressSet live_;
    std::vector<AddressRange> ranges_;
    std::vector<std::uint32_t> lines_;
    std::vector<std::string> warnings_;

    // The errors of the file as it was last read.
    std::size_t errors_ = 0;
    std::string first_error_;
};

} // namespace xrrl
