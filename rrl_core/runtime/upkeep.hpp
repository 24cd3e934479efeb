// All that a host does off the packet path: files, reports and the socket.
#pragma once

#include "rrl_core/runtime/explanation.hpp"
#include "rrl_core/runtime/registry.hpp"
#include "rrl_core/runtime/sockets.hpp"

namespace xrrl {

// One thread at a time may call. The registry's lock is held only for moments. So neither a slow
// disk nor a client holds up a reload.
class Upkeep {
public:
    // Borrows the registry.
    explicit Upkeep(Registry &registry) noexcept : registry_(registry) {}

    // At least once a second. Rereads whitelist files, writes status files and logs what has come
    // up.
    void maintain(Millis now, const Host &host);
    // Takes over at once all that the workers have counted and recorded.
    void collect(Millis now, const Host &host);
    // At least once a second. `default_socket` applies unless a section names the option.
    void open_sockets(Millis now, const Host &host, const std::string &default_socket = {});

    // Answers the sockets' clients as far as that needs no waiting.
    void serve(Millis now, const Host &host, const Router &router);
    // Gives one line of JSON, also for a request that is refused.
    std::string answer(std::string_view line, Millis now, const Host &host, const Router &router);
    // The result lasts until the next call of any of these.
    Explanation why(const Request &request, Millis now, const Host &host, const Router &router);

    Sockets sockets;

private:
    void update_ledger(std::span<const WatchedSection> sections, Millis now, const Host &host,
                       bool is_urgent);
    std::vector<Metric> read(Board &board, const Equipment &equipment, Millis now) const;

    Registry &registry_;
    Ledger ledger_;
};

} // namespace xrrl
