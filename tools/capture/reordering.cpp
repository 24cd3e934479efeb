#include "tools/capture/reordering.hpp"

namespace xrrl {
namespace {

// Roughly what keeping a frame costs beyond its bytes.
constexpr std::size_t overhead = 100;

} // namespace

void Disorder::add(std::uint64_t microseconds) noexcept
{
    if (microseconds < newest_ && newest_ - microseconds <= Reordering::max_window) {
        window = std::max(window, newest_ - microseconds);
    } else {
        newest_ = microseconds;
    }
}

void Reordering::add(const Frame &frame)
{
    if (window_ == 0) {
        return sink_(frame);
    }
    // Further back, it is a step of the clock or another capture, and begins a new run.
    if (frame.microseconds < newest_ && newest_ - frame.microseconds > window_) {
        flush();
    }
    Kept kept{frame, {frame.bytes.begin(), frame.bytes.end()}};
    memory_ += frame.bytes.size() + overhead;
    if (frame.microseconds >= newest_) {
        newest_ = frame.microseconds;
        in_order_.push_back(std::move(kept));
    } else {
        late_.emplace(frame.microseconds, std::move(kept));
    }
    while (memory_ > max_memory ||
           (memory_ != 0 && newest_ - earliest()->frame.microseconds > window_)) {
        hand_on_earliest();
    }
}

void Reordering::flush()
{
    while (memory_ != 0) {
        hand_on_earliest();
    }
    newest_ = 0;
}

const Reordering::Kept *Reordering::earliest() const noexcept
{
    const bool is_late = !late_.empty() && (in_order_.empty() ||
                                            late_.begin()->first < in_order_[0].frame.microseconds);
    return is_late ? &late_.begin()->second : &in_order_.front();
}

void Reordering::hand_on_earliest()
{
    const Kept *kept = earliest();
    Frame frame = kept->frame;
    frame.bytes = kept->bytes;
    sink_(frame);
    memory_ -= frame.bytes.size() + overhead;
    if (!late_.empty() && kept == &late_.begin()->second) {
        late_.erase(late_.begin());
    } else {
        in_order_.pop_front();
    }
}

} // namespace xrrl
