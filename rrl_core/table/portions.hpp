// total-bytes-per-second: the tokens that each worker has drawn and not yet spent.
#pragma once

#include "rrl_core/base/atomic.hpp"
#include "rrl_core/base/basics.hpp"

#include <vector>

namespace xrrl {

// Every response is charged to the one total. While it has plenty, workers draw on it in portions,
// so that they write its cache line about a thousand times a second at most.
class Portions {
public:
    static constexpr std::uint64_t per_second = 1024;

    // Relaxed: each word stands alone. Threads of the library can share a worker's number.
    class alignas(cache_line) Portion {
    public:
        [[nodiscard]] bool covers(std::uint64_t cost) const noexcept
        {
            return left_.load(std::memory_order_relaxed) >= cost;
        }
        bool take(std::uint64_t cost) noexcept
        {
            std::uint64_t left = left_.load(std::memory_order_relaxed);
            while (left >= cost &&
                   !left_.compare_exchange_weak(left, left - cost, std::memory_order_relaxed)) {
            }
            return left >= cost;
        }
        void add(std::uint64_t tokens) noexcept
        {
            left_.fetch_add(tokens, std::memory_order_relaxed);
        }

    private:
        Atomic<std::uint64_t> left_{0};
    };

    explicit Portions(unsigned workers) : workers_(workers) {}

    Portion &of(unsigned worker) noexcept { return workers_[worker]; }

private:
    std::vector<Portion> workers_;
};

} // namespace xrrl
