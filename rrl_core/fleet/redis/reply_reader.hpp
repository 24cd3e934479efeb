// Turns what the store sends into replies, within bounds.
#pragma once

#include "rrl_core/fleet/store.hpp"

struct redisReader;

namespace xrrl {

// For one round trip.
class ReplyReader {
public:
    static constexpr std::size_t max_bytes = 256 << 10;
    static constexpr std::size_t max_elements = 2048;
    static constexpr int max_depth = 3;

    ReplyReader();

    // Throws StoreError.
    void feed(std::string_view bytes);

    std::vector<Reply> replies;

private:
    void check_framing(std::string_view bytes);

    std::unique_ptr<redisReader, void (*)(redisReader *)> reader_;
    std::size_t fed_ = 0;
    // Where check_framing() has got to: a line that has not ended, or inside a string.
    std::string line_;
    std::size_t string_left_ = 0;
};

} // namespace xrrl
