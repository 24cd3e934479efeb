// Measures an instance's total rate, for qps-scale.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/basics.hpp"

#include <algorithm>
#include <vector>

namespace xrrl {

// qps-scale's factor.
struct LoadScale {
    [[nodiscard]] bool applies() const noexcept { return load > threshold; }
    [[nodiscard]] std::uint64_t operator()(std::uint64_t rate) const noexcept
    {
        return applies() && rate != 0 ? std::max<std::uint64_t>(rate * threshold / load, 1) : rate;
    }

    std::uint64_t threshold = 0;
    std::uint64_t load = 0;
};

// Workers write only their own count. Once a second, one of them adds the counts up.
class LoadMeter {
public:
    explicit LoadMeter(unsigned workers) : counts_(workers) {}

    void count(unsigned worker) noexcept { counts_[worker].responses.fetch_add(1, relaxed); }

    // Responses a second over the last whole interval.
    std::uint64_t rate(Millis now) noexcept
    {
        Millis start = interval_start_.load(relaxed);
        if ((start == never || now >= start + one_second) &&
            interval_start_.compare_exchange_strong(start, now, relaxed)) {
            std::uint64_t total = 0;
            for (const Count &count : counts_) {
                total += count.responses.load(relaxed);
            }
            const std::uint64_t added = total - last_total_.exchange(total, relaxed);
            rate_.store(start == never ? 0 : added * one_second / (now - start), relaxed);
        }
        return rate_.load(relaxed);
    }

private:
    // Relaxed throughout: this is an estimate, and a race moves a few responses to the next second.
    static constexpr auto relaxed = std::memory_order_relaxed;
    static constexpr Millis never = ~Millis{0};

    struct alignas(cache_line) Count {
        Atomic<std::uint64_t> responses{0};
    };
    std::vector<Count> counts_;
    Atomic<Millis> interval_start_{never};
    Atomic<std::uint64_t> last_total_{0};
    Atomic<std::uint64_t> rate_{0};
};

} // namespace xrrl
