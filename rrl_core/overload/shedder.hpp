// Chooses which queries an overloaded worker loses. It reads no clock and knows no host.
//
// Max-min fairness ranks each query, first among the zones for its kind of name and then among the
// kinds. The fuller the queue, the lower a rank has to be.
#pragma once

#include "rrl_core/base/worker_clock.hpp"
#include "rrl_core/overload/count_min_sketch.hpp"
#include "rrl_core/overload/histogram.hpp"
#include "rrl_core/overload/name_history.hpp"
#include "rrl_core/overload/truncation_rate.hpp"

namespace xrrl {

// What a query finds as its turn comes.
struct Congestion {
    // The query is the overload's first.
    bool is_new = false;
    // The flag is true about ten times a second.
    bool ends_interval = false;
    // How full its queue is, from 0 to 1.
    float fill = 0;
    // The nanoseconds that the worker has worked since the last query began.
    float work = 0;
    Nanos now = 0;
};

// Each worker has a shedder of its own, made anew for each overload.
class LoadShedder {
public:
    // Refusing a quicker answer saves too little. One that was signed ahead takes under 5 us.
    static constexpr Nanos costly_from = 15 * one_microsecond;

    // The queries that have stalled the worker are dropped for so long.
    static constexpr Nanos longest_pause(Nanos stall) noexcept
    {
        return 4 * std::min(stall, 2000 * one_millisecond);
    }

    // Keys are hashes.
    struct Request {
        // The key is equal for the queries of one zone that cost about the same.
        std::uint64_t zone_key;
        // This one is equal for all of a zone's queries, and for all that have no zone.
        std::uint64_t host_zone;
        std::uint64_t network_key;
        NameKind kind;
        // Known clients and strangers are apart, since floods are seldom forged in a resolver's
        // name.
        bool is_known;
        bool may_truncate;
        // A drop would not keep this client off TCP.
        bool streams_anyway;
    };
    enum class Action : std::uint8_t { admit, truncate, drop };
    struct Ruling {
        Action action;
        std::uint16_t demand_index;
        // The nanoseconds that the answer would take.
        float cost;
    };

    void prefetch(std::uint64_t network_key) const noexcept { networks_.prefetch(network_key); }
    // `random` is uniform.
    [[nodiscard]] Ruling rule(const Request &request, const Congestion &congestion,
                              std::uint64_t random) noexcept;
    // The query was admitted, and a refusal would have saved `duration`.
    void settle(Ruling ruling, Nanos duration, Nanos now) noexcept;
    // So many truncated queries have come back over a stream.
    void note_retries(bool is_known, unsigned count) noexcept;

private:
    // What one zone's names of one kind ask for.
    struct Demand {
        std::uint32_t tag;
        // This counts in epochs.
        std::uint32_t faded_at;
        float work;
        // The cost is for one answer.
        float cost;
        bool is_tried;
        // So many of its last answers in a row have stalled the worker, up to 3.
        std::uint8_t stalls;
    };
    struct Stall {
        std::uint64_t zone;
        std::uint32_t tag;
        Nanos ended;
        Nanos duration;
    };
    struct Clients {
        std::array<Histogram, name_kinds> demands;
        TruncationRate truncation;
    };

    void advance(const Congestion &congestion) noexcept;
    [[nodiscard]] Demand &demand_of(const Request &request) noexcept;
    [[nodiscard]] float place_in_kind(std::uint64_t network_key, float lot) noexcept;
    [[nodiscard]] bool is_pausing(const Request &request, const Demand &demand,
                                  Nanos now) const noexcept;
    [[nodiscard]] float rank(const Request &request, float in_zone) const noexcept;
    [[nodiscard]] bool is_served(const Request &request, Demand &demand, float fill,
                                 float place) noexcept;

    // All sums of work fade by the epoch, and `work_` is that of the worker.
    std::uint32_t epoch_ = 1000;
    float work_ = 1;
    float work_in_epoch_ = 0;
    // The work of the largest demand.
    float largest_work_ = 0;
    // The queue's mean fill during that work.
    float usual_fill_ = 0;
    // What the first answers of other demands have cost. Among very many zones, most have no more.
    float first_cost_ = 0;
    std::uint64_t last_zone_ = 0;
    std::uint64_t last_stalled_zone_ = 0;
    Stall stall_{};

    // Strangers come first.
    std::array<Clients, 2> clients_;
    Histogram loudness_;
    CountMinSketch networks_{};
    std::array<Demand, 4096> demands_{};
};

} // namespace xrrl
