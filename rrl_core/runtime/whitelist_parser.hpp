// Reads the text of a whitelist-file.
#pragma once

#include "rrl_core/dns/address.hpp"

#include <vector>

namespace xrrl {

// Each message names the option, the file and the line.
struct ParsedWhitelist {
    // The entries of the good lines, and the number of each one's line.
    std::vector<AddressRange> ranges{};
    std::vector<std::uint32_t> lines{};
    // The first few.
    std::vector<std::string> warnings{};
    std::string first_error;
    // The bad lines, or 1 if the file cannot be read.
    std::size_t errors = 0;
    bool is_unread = false;
};

// One entry a line, with labels, further columns or a comment.
ParsedWhitelist parse_whitelist(std::string_view text, std::string_view path);
ParsedWhitelist read_whitelist(const std::string &path);
// `cause` begins with the path.
ParsedWhitelist unreadable_whitelist(const std::string &cause);

} // namespace xrrl
