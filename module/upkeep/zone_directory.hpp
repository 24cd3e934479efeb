// Tells the workers of a global instance what modules a zone has.
//
// Knot's interface leaves no plainer way. A query shows neither its zone's modules nor which of
// them touched it. Reading a list from the configuration allocates, which a worker must not. Nor
// can all zones be read at load: catalogs add zones, and knotc changes their modules, without
// loading the global modules again.
#pragma once

#include "module/load/module_list.hpp"
#include "rrl_core/dns/hash.hpp"

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>
#include <pthread.h>

namespace xrrl {

// Workers may not read the configuration's lists, so they leave a request for the housekeeper,
// and find the answer a moment later.
class ZoneDirectory {
public:
    // `wake` rouses whoever calls answer_request(), and must not wait.
    explicit ZoneDirectory(void (*wake)() noexcept) noexcept;

    // For workers. Never waits. Empty until the answer has come.
    [[nodiscard]] std::optional<ModuleTraits> find(Name zone, Millis now) noexcept;

    // The same for one trait. It asks only about a zone that has had it, so it suits any query.
    [[nodiscard]] bool forwards(Name zone, Millis now) noexcept;

    // For workers, with each NXDOMAIN and REFUSED: whether the zone's mod-dnsproxy may replace it.
    // Once any zone is known to have one, so may each zone that is not known.
    [[nodiscard]] bool may_replace(const auto &zone_of, std::uint16_t rcode, Millis now) noexcept
    {
        return (now >= next_sample_.load(std::memory_order_relaxed) ||
                now < proxies_until_.load(std::memory_order_relaxed)) &&
               look_for_proxy(zone_of(), rcode, now);
    }
    // Some zones have such modules.
    void expect(const ModuleTraits &traits, Millis now) noexcept;

    // For workers, with a sample of their queries. Up to 100 zones a second are thus inspected.
    void sample(Name zone, Millis now) noexcept;

    // `inspect` gives nothing if there is no global instance left.
    using Inspect = std::function<std::optional<ModuleTraits>(Name zone)>;
    void answer_request(const Inspect &inspect, Millis now) noexcept;

    // Runs `step` unless Knot may be freeing its configuration, as it does once the workers have
    // gone. That can be ruled out only after a worker has made a request.
    void if_workers_live(const std::function<void()> &step);

private:
    enum class Request : std::uint8_t { none, being_written, waiting };

    void request(Name zone) noexcept;
    [[nodiscard]] bool look_for_proxy(Name zone, std::uint16_t rcode, Millis now) noexcept;
    // The answer may be of any age.
    [[nodiscard]] std::optional<ModuleTraits> last_answer(Name zone) const noexcept;
    [[nodiscard]] std::uint64_t hash_of(Name zone) const noexcept;

    // The zone's hash, the time and the answer in one word each, so relaxed is enough.
    std::array<std::atomic<std::uint64_t>, 4096> answers_{};
    HashSecret secret_;
    // Relaxed: a race costs one more request.
    std::atomic<Millis> next_sample_{0};
    // Relaxed: a stale value leaves one more response uncharged.
    std::atomic<Millis> proxies_until_{0};

    // Acquire and release hand over `requested_`. A request that finds it taken is made again.
    std::atomic<Request> request_{Request::none};
    NameCopy requested_;
    void (*wake_)() noexcept;

    // Held while a request is answered. A worker takes it once, as its thread ends: Knot closes
    // the catalog database, which the answer may need, once the workers have gone.
    std::mutex answering_;
    std::optional<pthread_key_t> worker_exit_;
    // answering_ guards both flags.
    bool has_seen_worker_ = false;
    bool has_worker_ended_ = false;
};

} // namespace xrrl
