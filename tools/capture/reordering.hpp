// Puts frames in the order of their times, as far as bounded memory allows.
#pragma once

#include "tools/capture/formats.hpp"

#include <deque>
#include <map>

namespace xrrl {

// Finds the window that a capture needs.
class Disorder {
public:
    void add(std::uint64_t microseconds) noexcept;
    std::uint64_t window = 0;

private:
    std::uint64_t newest_ = 0;
};

// Interfaces and a server's threads each have a buffer, and are written to a capture in turns.
class Reordering {
public:
    // In microseconds.
    static constexpr std::uint64_t max_window = 5'000'000;
    static constexpr std::size_t max_memory = 64 << 20;

    explicit Reordering(std::function<void(const Frame &)> sink, std::uint64_t window = max_window)
        : sink_(std::move(sink)), window_(window)
    {
    }

    void add(const Frame &frame);
    void flush();

private:
    struct Kept {
        Frame frame;
        std::vector<std::uint8_t> bytes;
    };

    [[nodiscard]] const Kept *earliest() const noexcept;
    void hand_on_earliest();

    std::function<void(const Frame &)> sink_;
    std::uint64_t window_;
    // Most come in order, and need no search.
    std::deque<Kept> in_order_;
    std::multimap<std::uint64_t, Kept> late_;
    std::uint64_t newest_ = 0;
    std::size_t memory_ = 0;
};

} // namespace xrrl
