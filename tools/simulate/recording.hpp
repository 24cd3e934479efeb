// A capture's exchanges, kept in a temporary file so that they can be tried against many limits.
#pragma once

#include "tools/capture/dissector.hpp"
#include "tools/simulate/simulation.hpp"
#include "tools/simulate/tally.hpp"

#include <cstdio>
#include <memory>

namespace xrrl {

class Recording {
public:
    // Any call throws InputError if the file cannot be made, written or read.
    Recording();

    void add(const Exchange &exchange);

    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] std::uint64_t busiest_second() const noexcept { return busiest_second_; }

    // Stops at the first response past `allowed`.
    [[nodiscard]] bool limits_at_most(std::uint64_t allowed, const Config &config) const;
    [[nodiscard]] NetworkRanking limited_networks(const Config &config) const;

private:
    struct Event {
        Address client;
        Millis time = 0;
        // Digests stand in for names: the limiter only compares them.
        std::uint64_t name = 0;
        std::uint64_t zone = 0;
        std::uint32_t query_name = 0;
        std::uint16_t query_size = 0;
        std::uint16_t size = 0;
        std::uint16_t type = 0;
        ResponseClass kind = ResponseClass::error;
        bool wildcard : 1 = false;
        bool unproven : 1 = false;

        [[nodiscard]] bool is_limited_by(const Simulation &simulation) const noexcept;
    };

    // Ends early, and gives false, once `visit` does.
    bool all_of(const auto &visit) const;
    [[nodiscard]] InputError file_error() const;

    std::string folder_;
    std::unique_ptr<std::FILE, int (*)(std::FILE *)> file_{nullptr, std::fclose};
    std::size_t size_ = 0;
    Millis second_ = 0;
    std::uint64_t in_this_second_ = 0;
    std::uint64_t busiest_second_ = 0;
};

} // namespace xrrl
