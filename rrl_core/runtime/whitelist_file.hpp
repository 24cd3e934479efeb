// whitelist-file: keeps its list in force, and follows its changes.
#pragma once

#include "rrl_core/dns/translation.hpp"
#include "rrl_core/limiter/whitelist.hpp"
#include "rrl_core/report/metrics.hpp"
#include "rrl_core/runtime/whitelist_parser.hpp"
#include "rrl_core/system/host.hpp"

#include <memory>

namespace xrrl {

// All but live() and try_again() is for one thread at a time.
class WhitelistFile {
public:
    // A list of exemptions must never keep a server from starting. So this takes the good lines, or
    // none if the file cannot be read, and logs the error.
    WhitelistFile(std::string path, TranslationPrefix translation, const Host &host);

    [[nodiscard]] const LiveAddressSet &live() const noexcept { return live_; }

    // A bad file is logged once. It adds its good lines, and removes nothing.
    void refresh(const Host &host, bool at_once);
    // The next refresh() reads a file again that could not be read, though it has not changed.
    void try_again() noexcept { may_try_again_.store(true); }

    // The first entry in force that holds the client, with its file and line.
    [[nodiscard]] std::optional<std::string> entry_for(Address client) const;
    [[nodiscard]] WhitelistStatus status() const;

private:
    using Fingerprint = std::array<std::int64_t, 5>;

    void adopt(ParsedWhitelist list, const Host &host);

    std::string path_;
    TranslationPrefix translation_;
    std::optional<Fingerprint> settled_;
    bool waited_ = false;
    // Until then no worker can be reading the list.
    bool has_been_read_ = false;
    std::atomic<bool> may_try_again_{false};

    // The list in force.
    std::unique_ptr<const AddressSet> current_ = std::make_unique<AddressSet>();
    LiveAddressSet live_{current_.get()};
    std::vector<AddressRange> ranges_;
    std::vector<std::uint32_t> lines_;
    std::vector<std::string> warnings_;

    // The errors of the file as it was last read.
    std::size_t errors_ = 0;
    std::string first_error_;
    bool is_unread_ = false;
};

} // namespace xrrl
