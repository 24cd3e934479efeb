#include "rrl_core/overload/queue_sensor.hpp"

namespace xrrl {
namespace {

// 100 ms is CoDel's interval, and also the usual period of a CPU quota.
constexpr Nanos interval = 100 * one_millisecond;
// An overload ends so long after its last refusals, so that a flood in pulses is held from the
// start of each.
constexpr Nanos hold = 1500 * one_millisecond;
// However large its buffer, a queue is long if it takes a second, since resolvers stop waiting.
// In an overload that lasts it is full at half of that, when they would begin to repeat their
// queries.
constexpr float longest_wait = 1000.0F * one_millisecond;
// In so long a gap between two queries, the kernel has held the worker back.
constexpr Nanos shortest_hold_up = 5 * one_millisecond;

// A time that is far longer than those before it includes some for which the thread did not run.
Nanos without_outlier(Nanos time, Nanos &recent_peak) noexcept
{
    const Nanos most = 4 * std::max(recent_peak, 25 * one_microsecond);
    const Nanos usual = time <= most ? time : recent_peak;
    recent_peak = std::max(std::min(time, most), recent_peak - recent_peak / 8);
    return usual;
}

} // namespace

QueueSensor::Socket &QueueSensor::socket_of(int id) noexcept
{
    if (auto *own = std::ranges::find(sockets_, id, &Socket::id); own != sockets_.end()) {
        return *own;
    }
    return *std::ranges::min_element(sockets_, {}, &Socket::read_at) = {.id = id};
}

std::uint32_t QueueSensor::read(Socket &socket, const Lookup &lookup, Nanos now) noexcept
{
    const QueueState queue = lookup.queue();
    if (now - socket.read_at > hold + last_duration_) {
        socket = {.id = socket.id, .lost = queue.lost};
    }
    const std::uint32_t lost = queue.lost - std::exchange(socket.lost, queue.lost);
    bool is_long = false;
    if (queue.capacity != 0) {
        const auto length = static_cast<float>(queue.length);
        const float used = length / static_cast<float>(queue.capacity);
        const float wait = length * time_per_query_ / longest_wait;
        // A batch of honest lookups has drained by then, and the buffer may have room for it.
        const bool has_lasted = now < overloaded_until_ && now >= overloaded_since_ + hold;
        socket.fill = std::min(std::max(used, has_lasted ? 2 * wait : 0), 1.0F);
        is_long = used >= 0.5F || wait >= 1;
    } else {
        // An XDP ring shows only whether it is empty or has overflowed. In between, the estimate
        // sinks, so that nothing is refused that the ring has room for.
        const float per_second = queue.length == 0 ? -100.0F : lost != 0 ? 30 : -3;
        const auto seconds =
            static_cast<float>(std::min(now - socket.read_at, one_millisecond)) / 1e9F;
        socket.fill = std::clamp(socket.fill + per_second * seconds, 0.0F, 1.0F);
        is_long = queue.length != 0 && (lost != 0 || socket.long_since != 0);
    }
    socket.long_since = !is_long ? 0 : socket.long_since != 0 ? socket.long_since : now;
    if (is_long && now - socket.long_since >= interval) {
        overloaded_until_ = now + hold;
    }
    socket.is_empty = queue.length == 0;
    socket.read_at = now;
    return lost;
}

void QueueSensor::close_interval(Nanos cpu, Nanos now) noexcept
{
    const Interval last = std::exchange(interval_, {.began = now, .cpu_before = cpu});
    const auto queries = static_cast<float>(std::max(last.queries, 1U));
    time_per_query_ = static_cast<float>(now - last.began) / queries;
    // Bursts alone would get a few refused for ever.
    if (3 * last.refused > last.costly && now < overloaded_until_) {
        overloaded_until_ = now + hold;
    }
    if (now < overloaded_until_ && (last.refused != 0 || last.stalled)) {
        pacer_.review(static_cast<float>(cpu - last.cpu_before) /
                          static_cast<float>(now - last.began),
                      last.stalled);
    }
}

std::optional<Congestion> QueueSensor::observe(const Lookup &lookup, const WorkerClock &clock,
                                               Nanos now) noexcept
{
    const bool was_overloaded = now < overloaded_until_;
    const bool ends_interval = now - interval_.began >= interval;
    if (ends_interval) {
        close_interval(clock.cpu(), now);
    }
    const Nanos since_last = now - std::exchange(last_began_, now);
    const Nanos gap = since_last - std::min(since_last, last_duration_);
    // In a longer gap the worker was idle.
    const auto overhead =
        static_cast<float>(without_outlier(std::min(gap, one_millisecond), longest_gap_));

    // A reading is a system call, which costs about a quarter of a refusal.
    Socket &socket = socket_of(lookup.socket());
    const bool reads = now - socket.read_at >= one_millisecond / (was_overloaded ? 4 : 1);
    const std::uint32_t lost = reads ? read(socket, lookup, now) : 0;
    interval_.stalled |= gap >= shortest_hold_up && lost != 0;
    if (now >= overloaded_until_) {
        return std::nullopt;
    }
    if (!was_overloaded) {
        pacer_ = {};
        overloaded_since_ = now;
    }

    if (pacer_.is_pacing() && reads) {
        pacer_.note_cpu(clock.cpu(), now);
    }
    return Congestion{.is_new = !was_overloaded,
                      .ends_interval = ends_interval,
                      .fill = std::max(socket.is_empty ? 0 : socket.fill, pacer_.fill()),
                      .work = static_cast<float>(last_duration_) + overhead,
                      .now = now};
}

Nanos QueueSensor::note_served(Nanos elapsed, bool refused, bool may_have_waited) noexcept
{
    // No quota stops a worker for a whole interval, and a machine seldom does so twice in a row.
    const bool is_long = elapsed >= interval;
    const bool is_long_again = !refused && std::exchange(was_answer_long_, is_long) && is_long;
    last_duration_ = elapsed < LoadShedder::costly_from || may_have_waited || is_long_again
                         ? elapsed
                         : without_outlier(elapsed, longest_duration_);
    // A stall is no lull.
    overloaded_until_ += is_long && last_began_ < overloaded_until_ ? elapsed : 0;
    interval_.refused += refused ? 1 : 0;
    interval_.costly += elapsed >= LoadShedder::costly_from ? 1 : 0;
    return last_duration_;
}

// While stalls are held off, no queue shows. So this follows the one that they would have made.
void QueueSensor::note_stall_avoided(Nanos duration, Nanos now) noexcept
{
    const auto longest = static_cast<Nanos>(longest_wait);
    busy_until_ = std::min(std::max(busy_until_, now) + duration, now + 2 * longest);
    overloaded_until_ = busy_until_ >= now + longest ? now + hold : overloaded_until_;
}

} // namespace xrrl
