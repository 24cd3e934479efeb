#include "tools/capture/byte_stream.hpp"

#include "rrl_core/base/text.hpp"

#include <algorithm>
#include <archive.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utility>
#include <zlib.h>

namespace xrrl {
namespace {

constexpr std::size_t block_size = 1 << 16;

// zlib passes through what is not gzipped, and unlike libarchive gives all there is of a cut file.
ByteStream::Source through_zlib(const std::shared_ptr<gzFile_s> &file)
{
    return [file](std::span<std::uint8_t> buffer) {
        const int size = gzread(file.get(), buffer.data(), static_cast<unsigned>(buffer.size()));
        int status = Z_OK;
        gzerror(file.get(), &status);
        if (size <= 0 && status != Z_OK) {
            throw Damage(status == Z_ERRNO ? system_message(errno)
                                           : "the compressed data breaks off");
        }
        return static_cast<std::size_t>(size);
    };
}

class Unpacker {
public:
    Unpacker(std::shared_ptr<ByteStream> packed, int (*add_filter)(archive *))
        : packed_(std::move(packed)), archive_(archive_read_new(), archive_read_free)
    {
        archive_entry *entry = nullptr;
        check(add_filter(archive_.get()));
        check(archive_read_support_format_raw(archive_.get()));
        check(archive_read_open(archive_.get(), packed_.get(), nullptr, feed, nullptr));
        check(archive_read_next_header(archive_.get(), &entry));
    }

    std::size_t read(std::span<std::uint8_t> buffer)
    {
        // No more than a block, for a failure loses all that the call has unpacked.
        const la_ssize_t size =
            archive_read_data(archive_.get(), buffer.data(), std::min(buffer.size(), block_size));
        check(size);
        return static_cast<std::size_t>(size);
    }

private:
    static la_ssize_t feed(archive *, void *packed, const void **block) noexcept
    try {
        ByteStream &stream = *static_cast<ByteStream *>(packed);
        const Bytes bytes = stream.take(stream.peek(block_size).size());
        *block = bytes.data();
        return static_cast<la_ssize_t>(bytes.size());
    } catch (const std::exception &) {
        return ARCHIVE_FATAL;
    }

    void check(la_ssize_t status) const
    {
        if (status >= 0) {
            return;
        }
        const char *said = archive_error_string(archive_.get());
        const std::string cause = said != nullptr ? printable(said) : "it breaks off";
        // libarchive cannot be told to allow zstd a larger window.
        const bool too_wide = cause.find("too much memory") != std::string::npos;
        throw Damage("the compressed data cannot be read: " + cause +
                     (too_wide ? "; pipe it through zstd -dc --long=31" : ""));
    }

    std::shared_ptr<ByteStream> packed_;
    std::unique_ptr<archive, int (*)(archive *)> archive_;
};

ByteStream::Source unpacked(const std::shared_ptr<ByteStream> &stream)
{
    constexpr std::pair<std::string_view, int (*)(archive *)> filters[] = {
        {"\375\067zXZ", archive_read_support_filter_xz},
        {"\x28\xb5\x2f\xfd", archive_read_support_filter_zstd},
        {"\x50\x2a\x4d\x18", archive_read_support_filter_zstd},
        {"BZh", archive_read_support_filter_bzip2},
        {"\x04\x22\x4d\x18", archive_read_support_filter_lz4},
        {"\x02\x21\x4c\x18", archive_read_support_filter_lz4}};
    const Bytes start = stream->peek(8);
    for (const auto &[magic, add_filter] : filters) {
        if (std::string(start.begin(), start.end()).starts_with(magic)) {
            return std::bind_front(&Unpacker::read, std::make_shared<Unpacker>(stream, add_filter));
        }
    }
    return std::bind_front(&ByteStream::read, stream);
}

} // namespace

Bytes ByteStream::peek(std::size_t size)
{
    if (end_ - begin_ < size) [[unlikely]] {
        buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(begin_));
        end_ -= std::exchange(begin_, 0);
        buffer_.resize(std::max({buffer_.size(), size, block_size}));
        for (std::size_t got = 1; end_ < size && got != 0; end_ += got) {
            got = source_(std::span(buffer_).subspan(end_));
        }
    }
    return Bytes(buffer_).subspan(begin_, std::min(size, end_ - begin_));
}

Bytes ByteStream::take(std::size_t size)
{
    if (size > max_take) {
        throw Damage("a record claims " + std::to_string(size) + " bytes");
    }
    const Bytes bytes = peek(size);
    if (bytes.size() < size) {
        throw Damage("it ends within a record");
    }
    begin_ += size;
    return bytes;
}

std::size_t ByteStream::read(std::span<std::uint8_t> into)
{
    if (begin_ == end_) {
        return source_(into);
    }
    const Bytes bytes = take(std::min(end_ - begin_, into.size()));
    std::ranges::copy(bytes, into.begin());
    return bytes.size();
}

OpenedFile open_uncompressed(const std::string &path)
{
    struct stat status {};
    if ((path == "-" ? fstat(STDIN_FILENO, &status) : stat(path.c_str(), &status)) == 0 &&
        S_ISDIR(status.st_mode)) {
        throw Damage("is a folder, not a capture");
    }
    if (path == "-" && isatty(STDIN_FILENO) != 0) {
        throw Damage("is a terminal; pipe a capture in, or name a file");
    }
    gzFile opened = path == "-" ? gzdopen(dup(STDIN_FILENO), "rb") : gzopen(path.c_str(), "rb");
    if (opened == nullptr) {
        throw Damage(system_message(errno));
    }
    const std::shared_ptr<gzFile_s> file(opened, gzclose);
    OpenedFile result{.size =
                          S_ISREG(status.st_mode) ? static_cast<std::uint64_t>(status.st_size) : 0};
    result.source = unpacked(std::make_shared<ByteStream>(through_zlib(file)));
    result.bytes_read = [file] {
        return static_cast<std::uint64_t>(std::max<z_off_t>(gzoffset(file.get()), 0));
    };
    return result;
}

} // namespace xrrl
