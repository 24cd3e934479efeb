// Tells the workers of a global instance what modules a zone has.
//
// Knot's interface leaves no plainer way. A query shows neither its zone's modules nor which of
// them touched it. Reading a list from the configuration allocates, which a worker must not. Nor
// can all zones be read at load: catalogs add zones, and knotc changes their modules, without
// loading the global modules again.
#pragma once

#include "module/module_list.hpp"
#include "rrl_core/dns/hash.hpp"

#include <atomic>
#include <mutex>
#include <optional>
#include <pthread.h>

namespace xrrl {

// Workers may not read the configuration's lists, so they leave a request for the housekeeper,
// and find the answer a moment later. They ask only about zones in which they refuse something.
class ZoneDirectory {
public:
    // `wake` rouses whoever calls answer_request(), and must not wait.
    explicit ZoneDirectory(void (*wake)() noexcept) noexcept;

    // For workers. Never waits. Empty until the answer has come.
    [[nodiscard]] std::optional<ModuleList> find(Name zone, Millis now) noexcept;

    // `mod` is a global instance, or null if there is none left.
    void answer_request(knotd_mod_t *mod, Millis now) noexcept;

private:
    enum class Request : std::uint8_t { none, being_written, waiting };

    void request(Name zone) noexcept;
    [[nodiscard]] std::uint64_t hash_of(Name zone) const noexcept;

    // The zone's hash, the time and the answer in one word each, so relaxed is enough.
    std::array<std::atomic<std::uint64_t>, 256> answers_{};
    HashSecret secret_;

    // Acquire and release hand over `requested_`. A request that finds it taken is made again.
    std::atomic<Request> request_{Request::none};
    NameCopy requested_;
    void (*wake_)() noexcept;

    // Held while a request is answered. A worker takes it once, as its thread ends: Knot closes
    // the catalog database, which the answer may need, once the workers have gone.
    std::mutex answering_;
    std::optional<pthread_key_t> worker_exit_;
};

} // namespace xrrl
