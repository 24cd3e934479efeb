// One pcap or pcapng file, gzipped or not, read frame by frame.
#pragma once

#include "rrl_core/basics.hpp"

#include <memory>
#include <string>

struct pcap;

namespace xrrl {

struct Frame {
    Millis time = 0;
    int link_type = 0;
    // As much as was captured.
    Bytes bytes;
};

class CaptureFile {
public:
    // "-" is standard input. Throws InputError.
    explicit CaptureFile(const std::string &path);

    // False at the end. Where that comes early, damage() says why.
    bool advance();
    // Valid until the next advance().
    [[nodiscard]] const Frame &frame() const noexcept { return frame_; }
    [[nodiscard]] const std::string &damage() const noexcept { return damage_; }

    [[nodiscard]] std::uint64_t bytes_read() const;
    // 0 for a pipe.
    [[nodiscard]] std::uint64_t size() const noexcept { return size_; }

private:
    struct Stream;

    std::string name_;
    std::uint64_t size_ = 0;
    std::uint64_t frames_ = 0;
    // Before the handle, which reads through it until it is closed.
    std::shared_ptr<Stream> stream_;
    std::unique_ptr<pcap, void (*)(pcap *)> handle_;
    Frame frame_;
    std::string damage_;
};

} // namespace xrrl
