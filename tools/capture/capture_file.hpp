// One capture, read frame by frame.
#pragma once

#include "tools/capture/formats.hpp"

namespace xrrl {

class CaptureFile {
public:
    // "-" is standard input. Throws InputError.
    explicit CaptureFile(const std::string &path);
    CaptureFile(const CaptureFile &) = delete;
    CaptureFile &operator=(const CaptureFile &) = delete;
    ~CaptureFile() = default;

    // False at the end. Where that comes early, damage() says why. Throws InputError if not even
    // one frame could be read.
    bool advance();
    // Valid until the next advance().
    [[nodiscard]] const Frame &frame() const noexcept { return frame_; }
    [[nodiscard]] const std::string &damage() const noexcept { return damage_; }

    [[nodiscard]] std::uint64_t bytes_read() const { return file_.bytes_read(); }
    // 0 for a pipe.
    [[nodiscard]] std::uint64_t size() const noexcept { return file_.size; }

private:
    OpenedFile file_;
    std::string name_;
    ByteStream stream_;
    FrameReader reader_;
    std::uint64_t frames_ = 0;
    Frame frame_;
    std::string damage_;
};

} // namespace xrrl
