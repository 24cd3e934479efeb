#include "rrl_core/overload/queue_sensor.hpp"

namespace xrrl {
namespace {

// This is the usual period of a CPU quota.
constexpr Nanos interval = 100 * one_millisecond;
// However large its buffer, a queue is long if it takes a second, since resolvers stop waiting.
// One that stands is full at half of that, when they would begin to repeat their queries.
constexpr float longest_wait = 1000.0F * one_millisecond;
// A batch of honest lookups has drained by then, and the buffer may have room for it.
constexpr Nanos longest_batch = 2000 * one_millisecond;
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
    if (now - socket.read_at > Backlog::hold + last_duration_) {
        socket = {.id = socket.id, .lost = queue.lost, .empty_at = now};
    }
    const std::uint32_t lost = queue.lost - std::exchange(socket.lost, queue.lost);
    const auto length = static_cast<float>(queue.length);
    bool is_long = false;
    if (queue.capacity != 0) {
        const float used = length / static_cast<float>(queue.capacity);
        const float wait = length * time_per_query_ / longest_wait;
        const bool stands = backlog_.is_overload(now) && now >= socket.empty_at + longest_batch;
        socket.fill = std::min(std::max(used, stands ? 2 * wait : 0), 1.0F);
        // Refusals hold the queue a little below half.
        is_long = socket.fill >= (backlog_.is_overload(now) ? 0.25F : 0.5F) || wait >= 1;
    } else {
        // An XDP ring shows only whether it is empty or has overflowed. In between, the estimate
        // sinks, so that nothing is refused that the ring has room for.
        const float per_second = queue.length == 0 ? -100.0F : lost != 0 ? 30 : -3;
        const auto seconds =
            static_cast<float>(std::min(now - socket.read_at, one_millisecond)) / 1e9F;
        socket.fill = std::clamp(socket.fill + per_second * seconds, 0.0F, 1.0F);
        is_long = queue.length != 0 && (lost != 0 || socket.is_long);
    }
    // One reading may follow a hold-up of the machine, so it takes two.
    if (std::exchange(socket.is_long, is_long) && is_long) {
        note_long_queue(length, lost, socket.read_at, now);
    }
    // A wait in vain serves nobody, so it is an overload once it has cost others their queries.
    // That outlasts the pause that may follow.
    if (has_waited_in_vain_ && lost != 0) {
        backlog_.declare_overload(now, Backlog::hold + LoadShedder::longest_pause(last_duration_));
    }
    socket.is_empty = queue.length == 0;
    socket.empty_at = socket.is_empty ? now : socket.empty_at;
    socket.read_at = now;
    return lost;
}

void QueueSensor::note_long_queue(float length, std::uint32_t lost, Nanos since, Nanos now) noexcept
{
    // The mean includes idle time, and the last answer may be unusual.
    const float cost = std::min(time_per_query_, static_cast<float>(last_duration_));
    if (length * cost >= longest_wait) {
        backlog_.declare_overload(now);
    }
    since = std::max(since, std::exchange(counted_until_, now));
    backlog_.add(static_cast<float>(now - since) + static_cast<float>(lost) * cost, since, now);
}

void QueueSensor::close_interval(Nanos cpu, Nanos now) noexcept
{
    const Interval last = std::exchange(interval_, {.began = now, .cpu_before = cpu});
    const auto queries = static_cast<float>(std::max(last.queries, 1U));
    time_per_query_ = static_cast<float>(now - last.began) / queries;
    if (backlog_.is_overload(now) && (last.has_refused || last.stalled)) {
        pacer_.review(static_cast<float>(cpu - last.cpu_before) /
                          static_cast<float>(now - last.began),
                      last.stalled);
    }
}

std::optional<Congestion> QueueSensor::observe(const Lookup &lookup, const WorkerClock &clock,
                                               Nanos now) noexcept
{
    const bool was_overloaded = backlog_.is_overload(now);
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
    if (!backlog_.is_overload(now)) {
        return std::nullopt;
    }
    if (!was_overloaded) {
        pacer_ = {};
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

Nanos QueueSensor::note_answered(Nanos elapsed, std::uint64_t zone_id, Backend backend) noexcept
{
    // No quota stops a worker for a whole interval, and a machine seldom does so twice in a row.
    const bool is_long = elapsed >= interval;
    const bool is_long_again = is_long && stalled_zone_ == zone_id;
    if (is_long || stalled_zone_ == zone_id) {
        stalled_zone_ = is_long ? std::optional(zone_id) : std::nullopt;
    }
    last_duration_ = elapsed < LoadShedder::costly_from || backend != Backend::none || is_long_again
                         ? elapsed
                         : without_outlier(elapsed, longest_duration_);
    has_waited_in_vain_ = is_long && last_duration_ == elapsed && backend != Backend::answered;
    // A stall is no lull.
    if (is_long && backlog_.is_overload(last_began_)) {
        backlog_.add(static_cast<float>(elapsed), last_began_, last_began_ + elapsed);
    }
    return last_duration_;
}

void QueueSensor::note_refused(Nanos elapsed, float saved) noexcept
{
    last_duration_ = std::min(elapsed, LoadShedder::costly_from);
    has_waited_in_vain_ = false;
    interval_.has_refused = true;
    backlog_.add(saved, last_began_, last_began_);
}

} // namespace xrrl
