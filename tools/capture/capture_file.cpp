#include "tools/capture/capture_file.hpp"

namespace xrrl {
namespace {

std::string name_of_input(const std::string &path)
{
    return path == "-" ? "standard input" : path;
}

} // namespace

CaptureFile::CaptureFile(const std::string &path)
try : file_(open_uncompressed(path)), name_(name_of_input(path)), stream_(file_.source),
    reader_(read_frames(stream_)) {
} catch (const Damage &cause) {
    throw InputError(name_of_input(path) + ": " + cause.what());
}

bool CaptureFile::advance()
{
    try {
        const bool found = reader_(frame_);
        frames_ += found ? 1 : 0;
        return found;
    } catch (const Damage &cause) {
        if (frames_ == 0) {
            throw InputError(name_ + ": no packet can be read; " + cause.what());
        }
        damage_ = name_ + " is cut off or damaged (" + cause.what() + "); its first " +
                  std::to_string(frames_) + " packets were read";
        return false;
    }
}

} // namespace xrrl
