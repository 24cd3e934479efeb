// Chooses which queries an overloaded worker loses. It reads no clock and knows no host: its time
// is the work that it is told of.
//
// Max-min fairness ranks each query, first among the zones for its kind of name and then among the
// kinds. The fuller the queue, the lower a rank has to be.
//
// The ranking rests on guesses. So most of the time goes by a lot that is blind to them, as all of
// it does in a full queue. A query that wins is never dropped.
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
    // The nanoseconds that the worker could use since the last query began.
    float work = 0;
    // What that query cost outside its own duration, if it was answered.
    float overhead = 0;
    // The queries that a full queue has lost since then.
    float lost = 0;
};

// Each worker has a shedder of its own, made anew for each overload.
class LoadShedder {
public:
    // Refusing a quicker answer saves too little. One that was signed ahead takes under 5 us.
    static constexpr Nanos costly_from = 15 * one_microsecond;

    // Keys are hashes.
    struct Request {
        // The key is equal for the queries of one zone that cost about the same.
        std::uint64_t zone_key;
        std::uint64_t network_key;
        NameKind kind;
        // Known clients and strangers are apart, since floods are seldom forged in a resolver's
        // name.
        bool is_known;
        bool may_truncate;
    };
    enum class Action : std::uint8_t { admit, truncate, drop };
    struct Ruling {
        Action action;
        // The refusal is the first of its like for some seconds.
        bool is_news;
        bool has_won;
        std::uint16_t demand_index;
    };

    // `random` is uniform.
    [[nodiscard]] Ruling rule(const Request &request, const Congestion &congestion,
                              std::uint64_t random) noexcept;
    // The query has taken `duration`. A refusal would have saved nothing if it `is_free`.
    void settle(Ruling ruling, Nanos duration, bool is_free) noexcept;
    // So many truncated queries have come back over a stream.
    void note_retries(bool is_known, unsigned count) noexcept;

private:
    // What one zone's names of one kind ask for.
    struct Demand {
        std::uint32_t tag;
        // The next two fields count in epochs.
        std::uint32_t faded_at;
        std::uint32_t refused_at;
        float work;
        // The cost is for one answer.
        float cost;
    };
    struct Clients {
        std::array<Histogram, name_kinds> demands;
        TruncationRate truncation;
    };

    void advance(const Congestion &congestion) noexcept;
    [[nodiscard]] Demand &demand_of(const Request &request) noexcept;
    [[nodiscard]] float place_in_kind(std::uint64_t network_key, float lot) noexcept;
    [[nodiscard]] bool is_within_share(float rank, float fill, float cost) noexcept;
    [[nodiscard]] float rank(const Request &request, Demand &demand, float place) noexcept;

    // All sums of work fade by the epoch, and `work_` is that of the worker.
    std::uint32_t epoch_ = 1000;
    float work_ = 1;
    float work_in_epoch_ = 0;
    float mean_cost_ = costly_from;

    // How far the winners' time is ahead of their share.
    float lot_debt_ = 0;
    // The debt of the queries that only the reserve has admitted.
    float reserve_debt_ = 0;
    // Both sums count the last few hundred queries, and the second also those lost among them.
    float wins_ = 1;
    float arrivals_ = 1;
    bool last_has_won_ = false;

    // Strangers come first.
    std::array<Clients, 2> clients_;
    Histogram loudness_;
    CountMinSketch networks_{};
    std::array<Demand, 4096> demands_{};
};

} // namespace xrrl
