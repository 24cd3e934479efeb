// Tells whether queries really pile up in front of one worker, and how far.
//
// Its backlog is all the work that is asked for while a queue is long, be it done, refused or lost.
#pragma once

#include "rrl_core/dns/lookup.hpp"
#include "rrl_core/overload/backlog.hpp"
#include "rrl_core/overload/cpu_pacer.hpp"
#include "rrl_core/overload/shedder.hpp"

#include <optional>

namespace xrrl {

// Only one thread may call. All zeroes is a worker that has done nothing yet.
class QueueSensor { // NOLINT(*-member-init): it lives in zeroed memory.
public:
    // What is known of a proxy's part in an answer.
    enum class Backend : std::uint8_t { none, maybe_silent, answered };

    // For each query that could be refused, before its lookup. It is empty unless the worker is
    // overloaded.
    std::optional<Congestion> observe(const Lookup &lookup, const WorkerClock &clock,
                                      Nanos now) noexcept;
    // After such a query. Returns its duration, less any time for which the thread was held up.
    // A hold-up cannot be told from a wait for a backend.
    Nanos note_answered(Nanos elapsed, std::uint64_t zone_id, Backend backend) noexcept;
    // In place of that. The answer would have taken `saved`.
    void note_refused(Nanos elapsed, float saved) noexcept;
    // For all queries, observed or not.
    void count(unsigned queries) noexcept { interval_.queries += queries; }

private:
    struct Socket {
        int id;
        std::uint32_t lost;
        float fill;
        bool is_empty;
        bool is_long;
        Nanos read_at;
        Nanos empty_at;
    };
    struct Interval {
        Nanos began;
        Nanos cpu_before;
        unsigned queries;
        bool has_refused;
        bool stalled;
    };

    Socket &socket_of(int id) noexcept;
    // Returns how many queries the kernel has dropped since the last reading.
    std::uint32_t read(Socket &socket, const Lookup &lookup, Nanos now) noexcept;
    void note_long_queue(float length, std::uint32_t lost, Nanos since, Nanos now) noexcept;
    void close_interval(Nanos cpu, Nanos now) noexcept;

    // A worker has a socket for each address, and only the flooded ones lose queries.
    std::array<Socket, 16> sockets_;
    Interval interval_;
    // The time is a mean over the last interval.
    float time_per_query_;
    Nanos last_began_;
    Nanos last_duration_;
    Nanos longest_duration_;
    // The zone whose latest answer took a whole interval.
    std::optional<std::uint64_t> stalled_zone_;
    bool has_waited_in_vain_;
    Nanos longest_gap_;
    Backlog backlog_;
    // Time counts once, however many queues are long.
    Nanos counted_until_;
    // The state is made anew for each overload.
    CpuPacer pacer_;
};

} // namespace xrrl
