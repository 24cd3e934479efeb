// The bytes of a file or of standard input, uncompressed.
#pragma once

#include "rrl_core/base/basics.hpp"

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace xrrl {

// The data cannot be read any further. The message is the cause.
class Damage : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// Calls throw Damage.
class ByteStream {
public:
    // Fills a part of the buffer and returns its size, which is 0 at the end.
    using Source = std::function<std::size_t(std::span<std::uint8_t>)>;

    // No record of any format is longer.
    static constexpr std::size_t max_take = 16 << 20;

    explicit ByteStream(Source source) : source_(std::move(source)) {}

    // Fewer at the end. Both are valid until the next call.
    Bytes peek(std::size_t size);
    Bytes take(std::size_t size);
    // As a Source.
    std::size_t read(std::span<std::uint8_t> into);

private:
    Source source_;
    std::vector<std::uint8_t> buffer_;
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
};

struct OpenedFile {
    ByteStream::Source source;
    // Both of the file as it is stored. The size is 0 for a pipe.
    std::function<std::uint64_t()> bytes_read;
    std::uint64_t size = 0;
};

// Plain, or compressed with gzip, xz, zstd, bzip2 or lz4. "-" is standard input. Throws Damage.
OpenedFile open_uncompressed(const std::string &path);

} // namespace xrrl
