#include "tools/capture/capture_file.hpp"

#include "rrl_core/text.hpp"
#include "tools/capture/packet.hpp"

#include <pcap/pcap.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

namespace xrrl {

// zlib passes through what is not compressed, so every file is read this way.
struct CaptureFile::Stream {
    static ssize_t read(void *self, char *buffer, std::size_t size)
    {
        return gzread(static_cast<Stream *>(self)->file.get(), buffer, static_cast<unsigned>(size));
    }
    std::unique_ptr<gzFile_s, int (*)(gzFile)> file{nullptr, gzclose};
    std::array<char, 1 << 16> buffer{};
};

CaptureFile::CaptureFile(const std::string &path)
    : name_(path == "-" ? "standard input" : path), stream_(std::make_shared<Stream>()),
      handle_(nullptr, pcap_close)
{
    struct stat status {};
    if ((path == "-" ? fstat(STDIN_FILENO, &status) : stat(path.c_str(), &status)) == 0 &&
        S_ISDIR(status.st_mode)) {
        throw InputError(name_ + ": is a folder, not a capture");
    }
    if (path == "-" && isatty(STDIN_FILENO) != 0) {
        throw InputError("standard input is a terminal; pipe a capture in, or name a file");
    }
    size_ = S_ISREG(status.st_mode) ? static_cast<std::uint64_t>(status.st_size) : 0;
    stream_->file.reset(path == "-" ? gzdopen(dup(STDIN_FILENO), "rb")
                                    : gzopen(path.c_str(), "rb"));
    FILE *plain = stream_->file ? fopencookie(stream_.get(), "r", {.read = Stream::read}) : nullptr;
    if (plain == nullptr) {
        throw InputError(name_ + ": " + system_message(errno));
    }
    (void)setvbuf(plain, stream_->buffer.data(), _IOFBF, stream_->buffer.size());

    std::array<char, PCAP_ERRBUF_SIZE> cause{};
    handle_.reset(pcap_fopen_offline(plain, cause.data()));
    if (!handle_) {
        (void)std::fclose(plain);
        throw InputError(name_ + ": not a pcap or pcapng capture (" + cause.data() + ")");
    }
    frame_.link_type = pcap_datalink(handle_.get());
    if (!is_known_link_type(frame_.link_type)) {
        throw InputError(name_ + ": the link type " +
                         pcap_datalink_val_to_description_or_dlt(frame_.link_type) +
                         " is not supported; Ethernet, Linux cooked, raw IP and loopback are");
    }
}

bool CaptureFile::advance()
{
    pcap_pkthdr *header = nullptr;
    const std::uint8_t *bytes = nullptr;
    const int status = pcap_next_ex(handle_.get(), &header, &bytes);
    if (status == 1) {
        ++frames_;
        frame_.time = static_cast<Millis>(header->ts.tv_sec) * one_second +
                      static_cast<Millis>(header->ts.tv_usec) / 1000;
        frame_.bytes = {bytes, header->caplen};
        return true;
    }
    int zlib_status = Z_OK;
    gzerror(stream_->file.get(), &zlib_status);
    if (status == PCAP_ERROR || zlib_status != Z_OK) {
        damage_ =
            name_ + " is cut off or damaged (" +
            (zlib_status != Z_OK ? "the compressed data breaks off" : pcap_geterr(handle_.get())) +
            "); its first " + std::to_string(frames_) + " packets were read";
    }
    return false;
}

std::uint64_t CaptureFile::bytes_read() const
{
    return static_cast<std::uint64_t>(std::max<z_off_t>(gzoffset(stream_->file.get()), 0));
}

} // namespace xrrl
